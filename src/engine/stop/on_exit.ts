// Runs the script's own cleanups at its end. To the guard they are one more run, and the script
// does not die of a signal until that is over.
import { deferred, ignore, isThenable, never } from "../../base/async.ts";
import { callable } from "../../base/checks.ts";
import { sharedByCopies } from "../../base/copies.ts";
import type { Cancel } from "../../base/timers.ts";
import { AbortError } from "../../result/errors.ts";
import { withoutSecrets } from "../../result/safe_cause.ts";
import { exit, runtime } from "../../runtime/host.ts";
import { failExitStatus, noteUncaught, onIdle } from "../../runtime/script_end.ts";
import { Masker } from "../../text/masker.ts";
import { asCleanup, whileCleaning } from "./cleanup_scope.ts";
import { finishStopsNow } from "./escalate.ts";
import { awaitSignal } from "./fatal_signals.ts";
import { releaseFromScriptExit, scriptEnding, scriptIsDying, stopOnScriptExit } from "./guard.ts";
import type { Guarded } from "./guarded.ts";

interface Cleanup {
  run: () => unknown;
  /** Present once it has been called. */
  done?: Promise<void>;
}

const UNFINISHED = "Warning: The script exits at once, so only the synchronous part of an onExit " +
  "cleanup has run. In place of process.exit(), set process.exitCode or throw.";

/** Those that have not finished, in the order of their registration. */
const cleanups: Cleanup[] = [];
let phase: "waiting" | "stopping" | "cleaning" = "waiting";
let hadUncaughtError = false;
let cancels: Cancel[] = [];
/** Gives up on the cleanup that is awaited. */
let onStuck = ignore;

function reportFailure(error: unknown): void {
  console.error("An onExit cleanup failed:", withoutSecrets(error, new Masker([])));
  failExitStatus();
}

function forget(cleanup: Cleanup): void {
  if (cleanups.includes(cleanup)) cleanups.splice(cleanups.indexOf(cleanup), 1);
}

function runOnce(cleanup: Cleanup): Promise<void> {
  if (cleanup.done) return cleanup.done;
  // It is marked first, as it may call `process.exit()`.
  const { promise, resolve, reject } = deferred();
  cleanup.done = promise;
  asCleanup(cleanup.run).finally(() => forget(cleanup)).then(resolve, reject);
  return promise;
}

async function runAll(): Promise<void> {
  while (cleanups.length > 0) {
    const cleanup = cleanups.at(-1)!;
    const stuck = deferred();
    onStuck = () => stuck.reject(new Error("It waits for something that can no longer happen"));
    await Promise.race([runOnce(cleanup), stuck.promise]).catch(reportFailure);
    forget(cleanup);
  }
  onStuck = ignore;
}

async function endScript(): Promise<void> {
  if (phase !== "waiting") return;
  phase = "stopping";
  const ending = scriptEnding();
  ending.begin(hadUncaughtError ? "an uncaught error" : undefined);
  // GNU timeout and npm can each deliver one signal twice, which must not cut the cleanups short.
  do await awaitSignal(); while (ending.hasCommands());
  phase = "cleaning";
  await whileCleaning(runAll);
  if (hadUncaughtError && !ending.signal()) exit(1);
  phase = "waiting";
  ending.finish();
  await stopWatching();
}

function onUncaught(error: unknown): void {
  // `runSync` throws to get a script that is ending back to the event loop.
  if (phase !== "waiting" && error instanceof AbortError) return;
  console.error(error);
  noteUncaught(error);
  hadUncaughtError = true;
  endScript();
}

/** Under `process.exit()`, the event loop never turns again. */
function runSynchronousParts(): void {
  const pending = cleanups.splice(0).filter(({ done }) => !done).reverse();
  if (pending.length === 0) return;
  finishStopsNow();
  scriptEnding().exiting();
  for (const { run } of pending) {
    asCleanup(() => {
      try {
        if (isThenable(run())) console.error(UNFINISHED);
      } catch (error) {
        reportFailure(error);
      }
    });
  }
}

const watcher: Guarded = {
  mode: {},
  hasCleanups: true,
  interrupt(): void {
    if (scriptEnding().signal()) endScript();
  },
  killNow(): void {
    if (phase !== "cleaning") return;
    cleanups.length = 0;
    scriptEnding().cutShort();
  },
  stopForExit: ignore,
  finishStopForExit: runSynchronousParts,
};

function watch(): void {
  const ending = scriptEnding();
  stopOnScriptExit(watcher);
  cancels = [onIdle(() => phase === "waiting" ? endScript() : onStuck())];
  // A worker's error is an event for its parent.
  if (!runtime.isWorker()) cancels.push(runtime.onUncaught(onUncaught));
  if (ending.signal()) endScript();
}

function stopWatching(): Promise<void> {
  for (const cancel of cancels.splice(0)) cancel();
  return releaseFromScriptExit(watcher);
}

async function runEarly(cleanup: Cleanup): Promise<void> {
  // The script's end runs it then, in its turn.
  if (scriptIsDying()) await never();
  try {
    await runOnce(cleanup);
  } finally {
    if (cleanups.length === 0 && phase === "waiting") await stopWatching();
    if (scriptIsDying()) await never();
  }
}

function register(run: () => unknown): AsyncDisposable {
  const cleanup: Cleanup = { run };
  if (cancels.length === 0) watch();
  cleanups.push(cleanup);
  return { [Symbol.asyncDispose]: () => cleanup.done?.catch(ignore) ?? runEarly(cleanup) };
}

/** All copies of runwell keep one list, so that the latest cleanup still comes first. */
const shared = sharedByCopies("on-exit.1", () => ({ register }));

/**
 * Runs `cleanup` when the script ends: normally, of an uncaught error, or of SIGINT, SIGTERM or
 * SIGHUP. It may be async and run commands, but under `process.exit()` only its synchronous part
 * runs. Disposing of the result runs it early.
 *
 * ```ts
 * import { $, onExit } from "@runwell/runwell";
 *
 * const folder = await $`mktemp -d`.text();
 * onExit(() => $`rm -r ${folder}`);
 * ```
 */
export function onExit(cleanup: () => unknown): AsyncDisposable {
  callable(cleanup, "The cleanup");
  return shared().register(cleanup);
}
