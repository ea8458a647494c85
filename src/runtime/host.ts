// The script's own process and the runtime that runs it.
import { tryOrUndefined } from "../base/try_or_undefined.ts";
import type { Adapter } from "./adapter.ts";
import { childProcess } from "./builtins.ts";
import { bun } from "./bun/runtime.ts";
import { deno } from "./deno/runtime.ts";
import { askDenoSync } from "./deno/spawn.ts";
import { libcAdapter } from "./libc/adapter.ts";
import { macosAdapter } from "./libc/macos_adapter.ts";
import { node } from "./node/runtime.ts";
import { os } from "./os/rules.ts";
import { windowsAdapter } from "./os/windows.ts";
import type { Runtime } from "./runtime.ts";
import { isDeno, system } from "./system.ts";

export const runtime: Runtime = isDeno ? deno : process.versions.bun ? bun : node;
export const scriptPid: number = system.pid;

/** A variable of the script's environment, or `undefined` if it is unset or may not be read. */
export function getEnv(name: string): string | undefined {
  return runtime.permits("env", name) ? system.getEnv(name) : undefined;
}

/** Deno lets any script read these two, though it does not report them as granted. */
export function colorEnv(name: "NO_COLOR" | "FORCE_COLOR"): string | undefined {
  return tryOrUndefined(() => system.getEnv(name));
}

export function execPath(): string {
  return process.execPath;
}

/** The script's effective user and group ids, which Windows does not have. */
export function identity(): { uid: number | undefined; gid: number | undefined } {
  return { uid: process.geteuid?.(), gid: process.getegid?.() };
}

/** Signals a process, or the group `-pid`. Returns the error's code if that fails. */
export function sendSignal(pid: number, signal: string | 0): string | undefined {
  if (!Number.isInteger(pid) || Math.abs(pid) <= 1) return "EINVAL";
  try {
    process.kill(pid, signal);
    return undefined;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code ?? "EPERM";
  }
}

export function exit(code: number): never {
  return process.exit(code);
}

export interface Answer {
  /** `null` if it did not start, or was killed. */
  exitCode: number | null;
  stdout: string;
  stderr: string;
  /** Why it did not start or end, where the runtime tells. */
  error?: Error | undefined;
}

/** Runs a helper of ours to its end, and blocks the script meanwhile. */
export function askSync(
  argv: string[],
  timeout: number,
  where?: { cwd?: string; env?: Record<string, string> },
): Answer {
  if (!runtime.permits("env")) return askDenoSync(argv);
  const { status, stdout, stderr, error } = childProcess().spawnSync(argv[0], argv.slice(1), {
    ...where,
    stdio: ["ignore", "pipe", "pipe"],
    encoding: "utf8",
    maxBuffer: 2 ** 28,
    killSignal: "SIGKILL",
    timeout,
  });
  return { exitCode: status ?? null, stdout: stdout ?? "", stderr: stderr ?? "", error };
}

/** Its stdout, if it succeeds. */
export function outputOf(argv: string[], timeout: number): string | undefined {
  const { exitCode, stdout } = askSync(argv, timeout);
  return exitCode === 0 ? stdout : undefined;
}

/** What sh code of ours prints, or nothing if it fails. `prefix` may be a wrapper, such as sudo. */
export function shellOutput(code: string, args: string[], prefix: string[] = []): string {
  return tryOrUndefined(() => outputOf([...prefix, os.shell, "-c", code, "sh", ...args], 2000)) ??
    "";
}

/** `undefined` until a run has needed one. */
export let loadedAdapter: Adapter | undefined;

/** What would give this script the libc path, once that has failed to load. */
let remedy = "";

const wantsPortable = (): boolean => !["", "0", undefined].includes(getEnv("RUNWELL_PORTABLE"));

function loadLibc(): Adapter | string {
  if (!["linux", "darwin"].includes(system.platform)) return "run the script with Bun";
  if (wantsPortable()) return "unset RUNWELL_PORTABLE";
  if (!["x64", "arm64"].includes(system.arch)) return "run the script with Bun, or on x64 or arm64";
  if (system.platform === "darwin") return macosAdapter(runtime);
  return runtime.libcObstacle?.() ?? libcAdapter(runtime);
}

/** The libc adapter where it loads, and otherwise the portable one. */
export function defaultAdapter(): Adapter {
  if (loadedAdapter) return loadedAdapter;
  if (system.platform === "win32") {
    remedy = "Windows lacks ptys, so run the script under WSL";
    return loadedAdapter = windowsAdapter(runtime, wantsPortable());
  }
  const loaded = tryOrUndefined(loadLibc);
  if (loaded === undefined) {
    // A later command may find the descriptors that loading libc takes.
    remedy = "close some of the script's files, or raise ulimit -n";
    return runtime.portable;
  }
  remedy = typeof loaded === "string" ? loaded : "";
  return loadedAdapter = typeof loaded === "string" ? runtime.portable : loaded;
}

/** What would give this script a pty. */
export function terminalRemedy(): string {
  return remedy || runtime.ffiRemedy;
}
