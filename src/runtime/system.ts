// The few things that every run asks of the system. On Deno, the first use of `process` or of a
// `node:` module loads a compatibility layer, which takes longer than all the rest of a first run.
import { fs } from "./builtins.ts";
import { permits } from "./deno/permissions.ts";
import { checkVersion } from "./versions.ts";

interface System {
  /** By Node's name for it, as is `arch`. */
  platform: string;
  /** The same, but never imitated. It decides the numbers that libc and the kernel take. */
  kernel: string;
  arch: string;
  pid: number;
  getEnv(name: string): string | undefined;
  /** `undefined` if it has been removed, and `NAMELESS` if its path is not UTF-8. */
  cwd(): string | undefined;
  readText(path: string): string;
  /** The mode of a regular file. For anything else it throws, or gives `undefined`. */
  fileMode(path: string): number | undefined;
  /** Returns how many of the bytes were written. */
  write(fd: number, bytes: Uint8Array): number;
  isTerminal(fd: number): boolean;
}

/** No string can hold such a path, so files in that folder are reached by relative paths. */
export const NAMELESS = ".";

/** Node and Bun put U+FFFD in place of bad bytes, and Deno throws InvalidData. */
function cwdFrom(read: () => string): string | undefined {
  try {
    const cwd = read();
    return cwd.includes("\ufffd") && !fs().existsSync(cwd) ? NAMELESS : cwd;
  } catch (error) {
    return (error as Error).name === "InvalidData" ? NAMELESS : undefined;
  }
}

const nodeCalls: Omit<System, "platform" | "kernel" | "arch" | "pid"> = {
  getEnv: (name) => process.env[name],
  cwd: () => cwdFrom(() => process.cwd()),
  readText: (path) => fs().readFileSync(path, "utf8"),
  fileMode(path): number | undefined {
    const stats = fs().statSync(path, { throwIfNoEntry: false });
    return stats?.isFile() ? stats.mode : undefined;
  },
  write: (fd, bytes) => fs().writeSync(fd, bytes),
  isTerminal: (fd) => process.getBuiltinModule("node:tty").isatty(fd),
};

const NODE_NAMES: Record<string, string> = { windows: "win32", x86_64: "x64", aarch64: "arm64" };

/** A worker can have its own `process.env`, which `Deno.env` does not show. */
export function isDenoWorker(): boolean {
  return "postMessage" in globalThis;
}

function denoSystem(): Omit<System, "platform"> {
  const { os, arch } = Deno.build;
  return {
    kernel: NODE_NAMES[os] ?? os,
    arch: NODE_NAMES[arch] ?? arch,
    pid: Deno.pid,
    getEnv: (name) => isDenoWorker() ? process.env[name] : Deno.env.get(name),
    cwd: () => cwdFrom(() => Deno.cwd()),
    readText: (path) => Deno.readTextFileSync(path),
    fileMode(path): number | undefined {
      const { isFile, mode } = Deno.statSync(path);
      return isFile ? mode ?? 0 : undefined;
    },
    // `Deno.stdout` has a buffer, so after an error there is no telling what was written.
    write: (fd, bytes) => fd === 2 ? Deno.stderr.writeSync(bytes) : nodeCalls.write(fd, bytes),
    isTerminal: (fd) =>
      [Deno.stdin, Deno.stdout, Deno.stderr][fd]?.isTerminal() ?? nodeCalls.isTerminal(fd),
  };
}

/** A shim can put a `Deno` global on another runtime, but has no such symbol. */
export const isDeno: boolean = typeof Object(globalThis.Deno).internal === "symbol" ||
  process.versions.deno !== undefined;

if (isDeno) checkVersion("Deno", Deno.version.deno);
else if (process.versions.bun) checkVersion("Bun", process.versions.bun);
else checkVersion("Node", process.versions.node);

const real = isDeno
  ? denoSystem()
  : { kernel: process.platform, arch: process.arch, pid: process.pid, ...nodeCalls };

const IMITATE = "RUNWELL_IMITATE_MACOS";

/** For tests on Linux: the path of a stand-in for Apple's `ps`. It selects the macOS branches. */
export const imitatedPs: string | undefined =
  real.kernel === "linux" && (!isDeno || permits("env", IMITATE)) && real.getEnv(IMITATE) ||
  undefined;

export const system: System = { ...real, platform: imitatedPs ? "darwin" : real.kernel };
