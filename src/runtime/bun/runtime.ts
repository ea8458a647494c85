import { ignore, sleep } from "../../base/async.ts";
import { codeOf } from "../../base/describe.ts";
import { every } from "../../base/timers.ts";
import { tryOrUndefined } from "../../base/try_or_undefined.ts";
import {
  applyEnvironment,
  type Child,
  type Sink,
  type Source,
  type SpawnRequest,
  type Usage,
} from "../adapter.ts";
import { fs } from "../builtins.ts";
import type { Ffi, ForeignFunction } from "../libc/binding.ts";
import { beforeSharingOutput, childProcessAdapter, EVAL_NAME } from "../node/compat.ts";
import { openFifo, withFifos } from "../node/fifo.ts";
import { os } from "../os/rules.ts";
import { signalName } from "../os/signals.ts";
import { usageOf } from "../os/usage.ts";
import type { Runtime } from "../runtime.ts";
import { fillStandardDescriptors } from "../shortage.ts";
import { webSource } from "../streams.ts";
import { bunApi, type BunFileSink, type BunSubprocess } from "./api.ts";
import { bunEvents } from "./events.ts";
import { InlineTerminal } from "./terminal.ts";

function fileSink(sink: BunFileSink, closeFd: () => void = ignore): Sink {
  let closed = false;
  let dropWrite = ignore;
  const write = async (bytes: Uint8Array): Promise<void> => {
    // A small write only fills Bun's buffer, so the flush must not wait for a later turn.
    await Promise.all([sink.write(bytes), sink.flush()]);
  };
  const end = async (): Promise<void> => {
    sink.unref();
    await sink.end();
  };
  return {
    write: (bytes) =>
      new Promise((resolve, reject) => {
        dropWrite = () => reject(new Error("the pipe is closed"));
        if (closed) dropWrite();
        else write(bytes).then(resolve, reject);
      }),
    close(): void {
      if (closed) return;
      closed = true;
      dropWrite();
      end().catch(ignore);
      // `Bun.file(fd).writer()` writes to a duplicate, so ours is still open.
      closeFd();
    },
  };
}

function usageFrom(child: BunSubprocess): Usage | undefined {
  const used = child.resourceUsage();
  if (!used) return undefined;
  const { cpuTime: { user, system }, maxRSS } = used;
  // Some versions give the peak in KiB on Linux, and others in bytes, which are whole pages.
  const peak = maxRSS % 4096 === 0 ? maxRSS : 0;
  return usageOf(
    Number(user) / 1000,
    Number(system) / 1000,
    peak,
    process.resourceUsage().maxRSS * 1024,
  );
}

function spawn(request: SpawnRequest): Child | Promise<never> {
  const { stdio } = request;
  if (stdio.includes("pipe", 3)) return childProcessAdapter.spawn(request);
  const terminal = request.terminal instanceof InlineTerminal ? request.terminal : undefined;
  const child = bunApi.spawn([request.file, ...request.argv.slice(1)], {
    argv0: os.hasArgv0 || request.verbatim ? request.argv[0] : undefined,
    windowsVerbatimArguments: request.verbatim,
    cwd: request.cwd,
    env: applyEnvironment(request.env, () => process.env),
    stdio: stdio.map((entry) => typeof entry === "number" || entry === "pipe" ? entry : "ignore"),
    ...terminal ? { terminal: terminal.options } : { detached: request.session },
  });
  terminal?.attach(child.terminal);
  const stdin = stdio[0] === "pipe" ? fileSink(child.stdin) : undefined;
  // A write that is waiting when its reader exits may otherwise never settle.
  if (stdin) child.exited.then(stdin.close, stdin.close);
  return {
    pid: child.pid,
    exited: child.exited.then(() => ({
      exitCode: child.exitCode,
      signal: typeof child.signalCode === "number"
        ? signalName(child.signalCode)
        : child.signalCode,
      usage: usageFrom(child),
      // With SIGCHLD ignored, the kernel throws the status away.
    }), () => ({ exitCode: null, signal: "unknown" })),
    stdin,
    outputs: [
      undefined,
      stdio[1] === "pipe" ? webSource(child.stdout) : undefined,
      stdio[2] === "pipe" ? webSource(child.stderr) : undefined,
    ],
    kill: (signal) => child.kill(signal),
    keepScriptAlive: (held) => held ? child.ref() : child.unref(),
  };
}

/** Bun's `net.Socket({ fd })` never reads. `Bun.file(fd).stream()` does, from a duplicate. */
function fdSource(
  fd: number,
  scratch: Uint8Array,
  read: (into: Uint8Array) => number,
  closeFd: () => void,
): Source {
  let stream: Source | undefined;
  let over = false;
  try {
    stream = webSource(bunApi.file(fd).stream());
  } catch (error) {
    // With no descriptor left for the duplicate, polling still works.
    if (codeOf(error) !== "EMFILE") throw error;
  }
  const poll = async (): Promise<Uint8Array | null> => {
    for (; !over; await sleep(2)) {
      const count = read(scratch);
      if (count >= 0) return count === 0 ? null : scratch.subarray(0, count);
    }
    return null;
  };
  return {
    read: stream?.read ?? poll,
    abandon(): void {
      over = true;
      // Bun's file stream has no `unref`, so an unreferenced timer takes over the reading.
      stream?.close();
      const cancel = every(20, () => {
        if (read(scratch) !== 0) return;
        cancel();
        closeFd();
      }, false);
    },
    close(): void {
      over = true;
      stream?.close();
      closeFd();
    },
  };
}

function fifoSource(fd: number): Source {
  const read = (into: Uint8Array): number => tryOrUndefined(() => fs().readSync(fd, into)) ?? -1;
  return fdSource(fd, new Uint8Array(65536), read, () => fs().closeSync(fd));
}

interface BunFfi {
  dlopen(path: string, symbols: object): { symbols: Record<string, ForeignFunction> };
  ptr(buffer: ArrayBufferView): number;
}

const FFI_TYPES = { int: "i32", long: "i64", buffer: "ptr" };

function loadFfi(library: string): Ffi {
  // Build tools for the other runtimes fail on the literal specifier.
  const ffi = process.getBuiltinModule(["bun", "ffi"].join(":")) as BunFfi;
  return {
    bind: (name, args, result) =>
      ffi.dlopen(library, {
        [name]: { args: args.map((type) => FFI_TYPES[type]), returns: FFI_TYPES[result] },
      }).symbols[name],
    address: (buffer) => BigInt(ffi.ptr(buffer)),
  };
}

export const bun: Runtime = {
  ...bunEvents,
  portable: {
    ...childProcessAdapter,
    spawn: withFifos(spawn, fifoSource),
    openFifo,
    openTerminal: (settings) => new InlineTerminal(settings),
    terminalTakesAll: true,
  },
  fillStandardDescriptors,
  loadFfi,
  ffiRemedy: "use a build of Bun that has bun:ffi, with its JIT on",
  fdSource,
  hasSlowFdSource: true,
  fdSink: (fd, close) => fileSink(bunApi.file(fd).writer(), close),
  permits: () => true,
  isWorker: () => !bunApi.isMainThread,
  beforeSharingOutput,
  environment: () => process.env,
  scriptArgs: (script, runtimeArgs) =>
    "path" in script
      ? [...runtimeArgs, script.path]
      : [...runtimeArgs, "--eval", ` ${script.code}`, EVAL_NAME],
  // A compiled executable would otherwise start its own script again.
  scriptEnv: () => bunApi.isStandaloneExecutable ? { BUN_BE_BUN: "1" } : undefined,
};
