// Writes to the script's stdout and stderr, and keeps what their reader is not ready for. A write
// that waited for a stalled reader would hold up every deadline and signal.
import { type Deferred, deferred } from "../base/async.ts";
import { encode } from "../base/bytes.ts";
import { every, now } from "../base/timers.ts";
import { isTerminal, noteWriteFault, writeFault, writeNow } from "./console.ts";
import { loadedAdapter } from "./host.ts";
import { atScriptEnd } from "./script_end.ts";

/** How long a write may block. Within that, it stays in order with the script's `console.log`. */
const PATIENCE_MS = 50;
const RETRY_MS = 10;

const backlog: { fd: number; rest: Uint8Array }[] = [];
let written: Deferred<void> | undefined;

/** Returns what is left when the time is up. */
function writeUntil(fd: number, bytes: Uint8Array, end: number): Uint8Array {
  const pipes = loadedAdapter?.pipes;
  // Ctrl-S can block a write to a terminal after poll(2) has reported room, so do not poll one.
  if (pipes?.canStall(fd) && !isTerminal(fd) && !writeFault(fd)) {
    try {
      return pipes.writeWhileRoom(fd, bytes, end);
    } catch (error) {
      noteWriteFault(fd, error);
    }
  }
  writeNow(fd, bytes);
  return new Uint8Array();
}

function catchUp(ms: number): void {
  const end = now() + ms;
  for (; backlog.length > 0; backlog.shift()) {
    const [first] = backlog;
    first.rest = writeUntil(first.fd, first.rest, end);
    if (first.rest.length > 0) return;
  }
}

/** Blocks until it is written. */
export function flushBacklog(): void {
  for (const { fd, rest } of backlog.splice(0)) writeNow(fd, rest);
}

function keepTrying(): Deferred<void> {
  const done = deferred();
  const cancel = atScriptEnd(() => flushBacklog(), "last");
  const stopTrying = every(RETRY_MS, () => {
    catchUp(0);
    if (backlog.length > 0) return;
    stopTrying();
    cancel();
    written = undefined;
    done.resolve();
  });
  return done;
}

/** If some of it has to wait, this gives a promise for when it is written. */
export function writeOut(fd: number, data: string | Uint8Array): Promise<void> | undefined {
  const bytes = encode(data);
  const rest = backlog.length > 0 ? bytes : writeUntil(fd, bytes, now() + PATIENCE_MS);
  if (rest.length === 0) return undefined;
  backlog.push({ fd, rest });
  return (written ??= keepTrying()).promise;
}

/** Resolves when the backlog is written, if there is one. */
export function backlogWritten(): Promise<void> | undefined {
  return written?.promise;
}

/** For a script that was told to die, and so must not wait for a reader. */
export function dropBacklog(): void {
  catchUp(PATIENCE_MS);
  backlog.length = 0;
}
