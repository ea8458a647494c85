// The cleanups of `onExit`, and the two ways in which they run: in turn, or under `process.exit()`.
import { deferred, ignore, isThenable } from "../../../base/async.ts";
import { type CleanupScope, currentCleanup, inScope, type Scope } from "../../../options/scope.ts";
import { withoutSecrets } from "../../../result/safe_cause.ts";
import { util } from "../../../runtime/builtins.ts";
import { isTerminal, writeNow } from "../../../runtime/console.ts";
import { failExitStatus } from "../../../runtime/script_end.ts";
import { Masker } from "../../../text/masker.ts";

export interface Cleanup {
  run(): unknown;
  /** The scope in which it was registered. */
  scope: Scope;
  /** These two are present once it has been called. */
  call?: CleanupScope;
  done?: Promise<void>;
}

/** A run's promise has this method. It gives whether the run is over, and throws if that failed. */
export const IS_OVER: unique symbol = Symbol.for("runwell.is-over");

const UNFINISHED = "Warning: The script exits at once, and an onExit cleanup has not finished. " +
  "In place of process.exit(), set process.exitCode or throw.\n";

/** Those that have not finished, in the order of their registration. */
export const cleanups: Set<Cleanup> = new Set();
let giveUp = ignore;

/** With stderr closed, `console.error` throws on Deno, and causes an uncaught error on Node. */
export function printError(error: unknown, heading = ""): void {
  const text = typeof error === "string" ? error : util().inspect(error, { colors: isTerminal(2) });
  writeNow(2, `${heading}${text}\n`);
}

function reportFailure(error: unknown): void {
  printError(withoutSecrets(error, new Masker([])), "An onExit cleanup failed: ");
  failExitStatus();
}

/** It has its scope's options, but no `signal` or job, as it must run after those have stopped. */
function call(cleanup: Cleanup, mustBlock: boolean): unknown {
  cleanup.call = { isOver: false, mustBlock };
  const { options, layers } = cleanup.scope;
  const unstopped = options?.signal ? { ...options, signal: undefined } : options;
  return inScope({ options: unstopped, layers, cleanup: cleanup.call }, cleanup.run);
}

export function runOnce(cleanup: Cleanup): Promise<void> {
  if (cleanup.done) return cleanup.done;
  // It is marked first, as it may call `process.exit()`.
  const { promise, resolve, reject } = deferred();
  cleanup.done = promise;
  new Promise((resolve) => resolve(call(cleanup, false))).finally(() => {
    cleanup.call!.isOver = true;
    cleanups.delete(cleanup);
  }).then(() => resolve(), reject);
  return promise;
}

export async function runInTurn(): Promise<void> {
  while (cleanups.size > 0) {
    const cleanup = [...cleanups].at(-1)!;
    const stuck = deferred();
    giveUp = () => stuck.reject(new Error("It waits for something that can no longer happen"));
    await Promise.race([runOnce(cleanup), stuck.promise]).catch(reportFailure);
    cleanups.delete(cleanup);
  }
  giveUp = ignore;
}

/** Call this if the event loop has nothing left that could end the awaited cleanup. */
export function giveUpOnCleanup(): void {
  giveUp();
}

/** No microtask runs under `process.exit()`, so only `inspect` can tell the state of a promise. */
function hasFinished(returned: unknown): boolean {
  if (!isThenable(returned)) return true;
  returned.then(ignore, ignore);
  if (IS_OVER in returned) return (returned[IS_OVER] as () => boolean)();
  return !/^(?!Promise)|<(pending|rejected)>/.test(util().inspect(returned, { depth: 0 }));
}

export function runAtOnce(): void {
  const all = [...cleanups].reverse();
  cleanups.clear();
  // A cleanup that itself calls `process.exit()` has done all that it meant to.
  let isUnfinished = all.some(({ call }) => call && call !== currentCleanup());
  for (const cleanup of all.filter(({ done }) => !done)) {
    try {
      if (!hasFinished(call(cleanup, true))) isUnfinished = true;
    } catch (error) {
      reportFailure(error);
    }
  }
  if (!isUnfinished) return;
  writeNow(2, UNFINISHED);
  failExitStatus();
}
