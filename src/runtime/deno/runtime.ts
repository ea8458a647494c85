import { ignore } from "../../base/async.ts";
import { attempt } from "../../base/attempt.ts";
import { coded } from "../../base/describe.ts";
import {
  applyEnvironment,
  type BlockingRun,
  type Child,
  type Sink,
  type SpawnRequest,
  type Status,
  type Stdio,
} from "../adapter.ts";
import { fs } from "../builtins.ts";
import type { Ffi, ForeignFunction } from "../libc/binding.ts";
import { runWith, spawnBlocking, type SyncOutcome } from "../node/blocking.ts";
import { childProcessAdapter, socketIo } from "../node/compat.ts";
import { ignoresHangup } from "../os/hangup.ts";
import { os } from "../os/rules.ts";
import { signalName } from "../os/signals.ts";
import type { Permission, Runtime } from "../runtime.ts";
import { webSource } from "../streams.ts";
import { isDenoWorker, system } from "../system.ts";
import { isOlder } from "../versions.ts";
import { denoEvents } from "./events.ts";

function granted(descriptor: Deno.PermissionDescriptor): boolean {
  const status = Deno.permissions.querySync(descriptor);
  return status.state === "granted" && !status.partial;
}

function permits(permission: Permission, target?: string): boolean {
  if (permission === "all") {
    const names = ["env", "read", "write", "run", "sys", "net", "ffi"] as const;
    return names.every((name) => granted({ name }));
  }
  if (target === undefined) return granted({ name: permission });
  if (permission === "env") return granted({ name: "env", variable: target });
  if (permission === "run") return granted({ name: "run", command: target });
  return granted({ name: "read", path: target });
}

/** `Deno.Command` takes a descriptor too, though its types do not say so. */
function stdio(entry: Stdio, fd: number): "piped" | "null" | "inherit" {
  if (entry === fd) return "inherit";
  if (typeof entry === "number") return entry as unknown as "inherit";
  return entry === "pipe" ? "piped" : "null";
}

function webSink(stream: WritableStream<Uint8Array>): Sink {
  const writer = stream.getWriter();
  return {
    write: (bytes) => writer.write(bytes),
    close: () => void writer.abort().catch(ignore),
  };
}

/** Deno rejects the status of a process that died of a signal for which it has no name. */
function statusOfUnnamedSignal(error: unknown): Status {
  const number = /Invalid signal: (\d+)/.exec(String(error))?.[1];
  return { exitCode: null, signal: number ? signalName(Number(number)) : "unknown" };
}

/** Only what differs is named, since Deno passes on unharmed a variable that it cannot decode. */
function environmentOptions({ env }: SpawnRequest): Pick<Deno.CommandOptions, "clearEnv" | "env"> {
  const unsets = Object.values(env.changes).includes(null);
  const wanted = applyEnvironment(env, () => unsets ? Deno.env.toObject() : {});
  if (!env.inherit || unsets) return { clearEnv: true, env: wanted };
  if (!env.inherited) return { env: { PWD: system.cwd() ?? "", ...wanted } };
  const real = Deno.env.toObject();
  if (Object.keys(real).some((name) => !(name in wanted))) return { clearEnv: true, env: wanted };
  return {
    env: Object.fromEntries(Object.entries(wanted).filter(([name, value]) => real[name] !== value)),
  };
}

function spawn(request: SpawnRequest): Child | Promise<Child> {
  const { file, argv, stdio: entries } = request;
  // For these, Deno's spawn copies the child's own 0, 1 or 2, not the script's, and closes it.
  if (entries.slice(3).some((entry) => typeof entry === "number" && entry <= 2)) {
    throw coded("ENOTSUP", `descriptors 0 to 2 in fds need the libc path: ${deno.ffiRemedy}`);
  }
  // `Deno.Command` has no descriptors above 2, and always passes the full path as argv[0].
  // Deno's `node:child_process` has both, but rewrites the arguments of `deno` as if it were Node.
  const renamed = os.hasArgv0 && argv[0] !== file && !file.endsWith("/deno");
  if (entries.length > 3 || (renamed && (permits("env") || !file.endsWith(`/${argv[0]}`)))) {
    return childProcessAdapter.spawn(request);
  }
  const child = new Deno.Command(file, {
    args: argv.slice(1),
    cwd: request.cwd,
    ...environmentOptions(request),
    stdin: stdio(entries[0], 0),
    stdout: stdio(entries[1], 1),
    stderr: stdio(entries[2], 2),
    detached: request.session,
    windowsRawArguments: request.verbatim,
  }).spawn();
  const unref = (): void => child.unref();
  return {
    pid: child.pid,
    exited: child.status.then(
      ({ code, signal }) => ({ exitCode: signal ? null : code, signal }),
      statusOfUnnamedSignal,
    ),
    stdin: entries[0] === "pipe" ? webSink(child.stdin) : undefined,
    outputs: [
      undefined,
      entries[1] === "pipe" ? webSource(child.stdout, unref) : undefined,
      entries[2] === "pipe" ? webSource(child.stderr, unref) : undefined,
    ],
    kill(signal): void {
      try {
        child.kill(signal as Deno.Signal);
      } catch { /* It has ended. */ }
    },
    hold: (held) => held ? child.ref() : child.unref(),
  };
}

/** Deno's `spawnSync` writes all the input before it reads, so more than a pipe holds would hang it. */
const SMALLEST_PIPE = 4096;

function unnamedFile(bytes: Uint8Array): number {
  const name = Deno.makeTempFileSync();
  const [reading, writing] = ["r", "w"].map((flags) => fs().openSync(name, flags));
  Deno.removeSync(name);
  fs().writeFileSync(writing, bytes);
  fs().closeSync(writing);
  return reading;
}

/**
 * Deno's `spawnSync` can limit output, but needs --allow-env and ignores descriptors. Its own call
 * takes descriptors, but no input.
 */
function spawnSync(request: SpawnRequest, run: BlockingRun): SyncOutcome {
  const { file, argv, cwd, stdio: entries } = request;
  const [input] = run.stages[0];
  if (entries.length > 3) {
    throw coded("ENOTSUP", `fds under runSync need the libc path: ${deno.ffiRemedy}`);
  }
  const hasFiles = entries.some((entry, fd) => typeof entry === "number" && entry !== fd);
  if (
    entries[0] === "pipe" &&
    (hasFiles || (input as Uint8Array).length > SMALLEST_PIPE || permits("write"))
  ) {
    const fd = unnamedFile(input as Uint8Array);
    try {
      return spawnSync({ ...request, stdio: [fd, ...entries.slice(1)] }, run);
    } finally {
      fs().closeSync(fd);
    }
  }
  const needsLimit = run.deadline < Infinity && !(os.hasShell && permits("run", os.shell));
  if (
    entries[0] === "pipe" ||
    (!hasFiles && (needsLimit || (permits("env") && !/[/\\]deno(\.exe)?$/.test(file))))
  ) {
    return spawnBlocking(request, run);
  }
  if (needsLimit) {
    throw coded("ENOTSUP", `a timeout beside input or files needs sh under runSync. Use run`);
  }
  const [stdin, stdout, stderr] = entries.map(stdio);
  const options = {
    args: argv.slice(1),
    cwd,
    ...environmentOptions(request),
    stdin,
    stdout,
    stderr,
    windowsRawArguments: request.verbatim,
  };
  const done = new Deno.Command(file, options).outputSync();
  const output = [
    null,
    stdout === "piped" ? done.stdout : null,
    stderr === "piped" ? done.stderr : null,
  ];
  return { status: done.code, signal: done.signal as NodeJS.Signals | null, output };
}

/** This needs no --allow-env, unlike Node's call, but it has no time limit. */
export function askDenoSync(
  [file, ...args]: string[],
): { ok: boolean; stdout: string; stderr: string } {
  const { success, stdout, stderr } = new Deno.Command(file, { args }).outputSync();
  return {
    ok: success,
    stdout: new TextDecoder().decode(stdout),
    stderr: new TextDecoder().decode(stderr),
  };
}

const FFI_TYPES = { int: "i32", long: "isize", buffer: "buffer" } as const;

/** Before this, `new net.Socket({ fd, onread })` is missing, and the libc path reads pipes with it. */
const OLDEST_FOR_LIBC = "2.8";

function loadFfi(file: string): Ffi {
  // Starting programs through libc must not get round a permission that was withheld.
  const needed = ["ffi", "run", "env", "read"] as const;
  if (!needed.every((name) => granted({ name }))) throw new Error("FFI is not granted");
  return {
    bind(name, args, result) {
      const parameters = args.map((type) => FFI_TYPES[type]);
      const library = Deno.dlopen(file, {
        [name]: { parameters, result: FFI_TYPES[result] },
      });
      // `deno test` reports an open library as a leak. The function does not need it: it owns its
      // own data (ext/ffi/dlfcn.rs), and the library stays loaded because Deno itself links to it.
      library.close();
      return library.symbols[name] as unknown as ForeignFunction;
    },
    address: (buffer) => Deno.UnsafePointer.value(Deno.UnsafePointer.of(buffer)),
  };
}

const scriptArgs: Runtime["scriptArgs"] = (script, runtimeArgs) => {
  if (Deno.build.standalone) {
    throw new TypeError(
      "script() cannot be used after deno compile: the executable would only start itself again. " +
        'Name a runtime, as in ["deno", "run", path]',
    );
  }
  // `deno eval` would grant every permission.
  const source = "path" in script
    ? script.path
    : `data:application/typescript,${encodeURIComponent(script.code)}`;
  return ["run", ...runtimeArgs, source];
};

/**
 * For a restart, `--watch` calls the SIGTERM listeners with no real signal, and drops the script
 * within 500 ms (cli/util/file_watcher.rs). Raising the signal sooner would kill the watcher.
 */
function restartGraceMs(): number {
  const listing = ["ps", "-o", "args=", "-p", String(Deno.pid)];
  const words = (permits("all") && attempt(() => Deno.readTextFileSync("/proc/self/cmdline"))) ||
    (permits("run", "ps") && attempt(() => askDenoSync(listing).stdout));
  return !words || /[\0 ]--(watch|hmr|unstable-hmr)/.test(words) ? 700 : 0;
}

export const deno: Runtime = {
  ...socketIo,
  ...denoEvents,
  onSignal(signal, listener) {
    // With its first listener for any signal, Deno takes SIGHUP over for good, and then dies of it.
    if (ignoresHangup({ permits })) Deno.addSignalListener("SIGHUP", ignore);
    return denoEvents.onSignal(signal, listener);
  },
  portable: { spawn, runToEnd: (run) => runWith(spawnSync, run) },
  loadFfi,
  ffiRemedy: "run Deno with --allow-ffi, --allow-run, --allow-env and --allow-read",
  libcObstacle: () =>
    isOlder(Deno.version.deno, OLDEST_FOR_LIBC)
      ? `use Deno ${OLDEST_FOR_LIBC} or later`
      : undefined,
  permits,
  environment: () => isDenoWorker() && permits("env") ? process.env : Deno.env.toObject(),
  isWorker: isDenoWorker,
  // `deno run` has a function of another name there, which does nothing.
  reportsLeaks: () => Deno.test?.name === "test",
  restartGraceMs,
  onUnload: (listener) => globalThis.addEventListener("unload", listener),
  scriptArgs,
};
