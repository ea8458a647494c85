// Deno's portable path.
import { ignore } from "../../base/async.ts";
import { coded } from "../../base/describe.ts";
import { tryOrUndefined } from "../../base/try_or_undefined.ts";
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
import { openNamelessFile } from "../files.ts";
import { spawnBlocking, type SyncOutcome } from "../node/blocking.ts";
import { childProcessAdapter, setHeld } from "../node/compat.ts";
import { os } from "../os/rules.ts";
import { signalName } from "../os/signals.ts";
import { webSource } from "../streams.ts";
import { system } from "../system.ts";
import { isOlder } from "../versions.ts";
import { FFI_REMEDY, permits } from "./permissions.ts";

/**
 * Before this, `new net.Socket({ fd, onread })` is missing, with which the libc path reads pipes. And
 * `node:child_process` may report a signal as an exit status.
 */
export const OLDEST_FOR_LIBC = "2.8";
export const isOld = (): boolean => isOlder(Deno.version.deno, OLDEST_FOR_LIBC);
export const hasChildProcess = (): boolean => permits("env") && !isOld();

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
    close: () => writer.abort().catch(ignore),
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

/**
 * In Deno's `node:child_process`, `kill` works only once, closes the pipes, and makes its signal the
 * status even if the process lives on. `Deno.kill` needs --allow-run for all programs.
 */
function withPlainKill(child: Child): Child {
  if (Deno.build.os === "windows" || !permits("run")) return child;
  let running = true;
  child.exited.then(() => running = false);
  return {
    ...child,
    kill(signal): void {
      if (running) tryOrUndefined(() => Deno.kill(child.pid!, signal as Deno.Signal));
    },
  };
}

function commandOptions(request: SpawnRequest): Deno.CommandOptions {
  const { argv, cwd, verbatim: windowsRawArguments } = request;
  const [stdin, stdout, stderr] = request.stdio.map(stdio);
  const variables = environmentOptions(request);
  return { args: argv.slice(1), cwd, ...variables, stdin, stdout, stderr, windowsRawArguments };
}

export function spawn(request: SpawnRequest): Child | Promise<never> {
  const { file, argv, stdio: entries } = request;
  // For these, Deno's spawn copies the child's own 0, 1 or 2, not the script's, and closes it.
  if (entries.slice(3).some((entry) => typeof entry === "number" && entry <= 2)) {
    throw coded("ENOTSUP", `descriptors 0 to 2 in fds need the libc path: ${FFI_REMEDY}`);
  }
  // `Deno.Command` has no descriptors above 2, and always passes the full path as argv[0].
  // Deno's `node:child_process` has both, but rewrites the arguments of `deno` as if it were Node.
  const renamed = os.hasArgv0 && argv[0] !== file && !file.endsWith("/deno");
  if (
    entries.length > 3 ||
    (renamed && (hasChildProcess() || !file.endsWith(`/${argv[0]}`)))
  ) {
    const spawned = childProcessAdapter.spawn(request);
    return spawned instanceof Promise ? spawned : withPlainKill(spawned);
  }
  const child = new Deno.Command(file, { ...commandOptions(request), detached: request.session })
    .spawn();
  const unref = (): void => setHeld(child, false);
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
    keepScriptAlive: (held) => setHeld(child, held),
  };
}

/** Deno's `spawnSync` writes all the input before it reads, so more than a pipe holds would hang it. */
const SMALLEST_PIPE = 4096;

function withInputInFile(request: SpawnRequest, run: BlockingRun, input: Uint8Array): SyncOutcome {
  const { reading, writing } = openNamelessFile();
  try {
    fs().writeFileSync(writing, input);
    return spawnSync({ ...request, stdio: [reading, ...request.stdio.slice(1)] }, run);
  } finally {
    fs().closeSync(reading);
    fs().closeSync(writing);
  }
}

/**
 * Deno's `spawnSync` drops every error of a start but ENOENT. Its own call throws the same one for a
 * shell that does nothing with these arguments, if their size or a shortage is the cause.
 */
function spawnThroughNodeApi(request: SpawnRequest, run: BlockingRun): SyncOutcome {
  const outcome = spawnBlocking(request, run);
  if (typeof outcome.status === "number" || outcome.signal || outcome.error) return outcome;
  if (os.hasShell && permits("run", os.shell)) {
    const args = ["-c", ":", ...request.argv];
    new Deno.Command(os.shell, { args, ...environmentOptions(request) }).outputSync();
  }
  throw coded("EIO", "Deno gave neither an exit status nor a reason. Use run to see the cause");
}

/**
 * Deno's `spawnSync` can limit output, but needs --allow-env and ignores descriptors. Its own call
 * takes descriptors, but no input and no time limit.
 */
export function spawnSync(request: SpawnRequest, run: BlockingRun): SyncOutcome {
  const { file, stdio: entries } = request;
  if (entries.length > 3) {
    throw coded("ENOTSUP", `fds under runSync need the libc path: ${FFI_REMEDY}`);
  }
  const hasFiles = entries.some((entry, fd) => typeof entry === "number" && entry !== fd);
  // An alarm, which stops the run from outside, puts `killAt` after the deadline.
  const needsLimit = run.deadline < Infinity && run.killAt === run.deadline;
  // Deno's `spawnSync` only ever adds to the script's variables.
  const clears = environmentOptions(request).clearEnv === true;
  if (entries[0] === "pipe") {
    const input = run.stages[0][0] as Uint8Array;
    const inFile = hasFiles || clears || input.length > SMALLEST_PIPE ||
      (permits("write") && !needsLimit);
    return inFile ? withInputInFile(request, run, input) : spawnThroughNodeApi(request, run);
  }
  // `node:child_process` rewrites the arguments of `deno` as if it were Node.
  const suitsNodeApi = permits("env") && !/[/\\]deno(\.exe)?$/.test(file);
  if (!hasFiles && !clears && (needsLimit || suitsNodeApi)) {
    return spawnThroughNodeApi(request, run);
  }
  if (needsLimit) {
    throw coded(
      "ENOTSUP",
      `a timeout beside input, files or an unset variable needs sh under runSync. Use run`,
    );
  }
  const done = new Deno.Command(file, commandOptions(request)).outputSync();
  const output = [
    null,
    entries[1] === "pipe" ? done.stdout : null,
    entries[2] === "pipe" ? done.stderr : null,
  ];
  return { status: done.code, signal: done.signal as NodeJS.Signals | null, output };
}

/** This needs no --allow-env, unlike Node's call, but it has no time limit. */
export function askDenoSync(
  [file, ...args]: string[],
): { exitCode: number | null; stdout: string; stderr: string } {
  const { code, signal, stdout, stderr } = new Deno.Command(file, { args }).outputSync();
  return {
    exitCode: signal ? null : code,
    stdout: new TextDecoder().decode(stdout),
    stderr: new TextDecoder().decode(stderr),
  };
}
