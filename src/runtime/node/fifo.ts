// Real pipes for Node and Bun, whose own "pipe" is a socket. On Linux, a process that is blocked on a
// socket when its reader leaves gets ECONNRESET and complains, where SIGPIPE would end it quietly.
import { tryOrUndefined } from "../../base/try_or_undefined.ts";
import type { Adapter, Child, Source, SpawnRequest } from "../adapter.ts";
import { childProcess, fs } from "../builtins.ts";
import { temporaryPath } from "../files.ts";
import { os } from "../os/rules.ts";

const MKFIFO_MS = 2000;

function makeFifo(readFlags: number): [read: number, write: number] {
  const file = temporaryPath();
  const options = { env: { PATH: `${os.defaultPath}:${process.env.PATH}` }, timeout: MKFIFO_MS };
  childProcess().execFileSync("mkfifo", ["-m", "600", "--", file], { ...options, stdio: "ignore" });
  const opened: number[] = [];
  try {
    // open(2) waits for the other end, so both are first opened as one.
    for (const flags of ["r+", readFlags, "w"]) opened.push(fs().openSync(file, flags));
    return opened.splice(1) as [number, number];
  } finally {
    for (const fd of opened) fs().closeSync(fd);
    fs().unlinkSync(file);
  }
}

/** `undefined` without mkfifo, or without a temporary folder that may be written. */
export function openFifo(
  readFlags = fs().constants.O_RDONLY,
): [read: number, write: number] | undefined {
  return os.hasShell ? tryOrUndefined(() => makeFifo(readFlags)) : undefined;
}

/** Makes a `spawn` that gives a child a real pipe as its stdout, if that `feedsStage`. */
export function withFifos(
  spawn: Adapter["spawn"],
  sourceOf: (fd: number) => Source,
): Adapter["spawn"] {
  return (request: SpawnRequest) => {
    if (!request.feedsStage) return spawn(request);
    const [read, write] = openFifo(fs().constants.O_NONBLOCK) ?? [];
    let child: Child | Promise<never> | undefined;
    try {
      child = spawn({ ...request, stdio: request.stdio.with(1, write ?? "pipe") });
      if (child instanceof Promise) return child;
      if (read === undefined) return { ...child, needsSigpipe: true };
      return { ...child, outputs: child.outputs.with(1, sourceOf(read)) };
    } finally {
      if (write !== undefined) fs().closeSync(write);
      if (read !== undefined && (!child || child instanceof Promise)) fs().closeSync(read);
    }
  };
}
