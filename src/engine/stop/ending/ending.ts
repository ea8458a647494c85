// The script's end, as one state machine. Only the functions marked with an arrow change the phase.
//
//   running ──> stopping ──> cleaning ──> over
//
// running   Anything may start.
// stopping  A fatal signal has come, or a script with cleanups has failed or has nothing left to do.
//           Its commands are being stopped, and their promises never settle.
// cleaning  The cleanups run, and only they may start commands.
// over      Nothing may start, unless it blocks.
import { deferred, ignore, never, pace } from "../../../base/async.ts";
import { lazily } from "../../../base/lazily.ts";
import { type Cancel, onMicrotask } from "../../../base/timers.ts";
import { inCleanup } from "../../../options/scope.ts";
import { AbortError } from "../../../result/errors.ts";
import { exit, runtime, scriptPid, sendSignal } from "../../../runtime/host.ts";
import {
  atScriptEnd,
  hasScriptEndTasks,
  noteUncaught,
  onIdle,
} from "../../../runtime/script_end.ts";
import { finishStopsNow } from "../escalate.ts";
import { hasWatchdog } from "../watchdog.ts";
import {
  type Cleanup,
  cleanups,
  giveUpOnCleanup,
  printError,
  runAtOnce,
  runInTurn,
  runOnce,
} from "./cleanups.ts";
import {
  awaitSignal,
  die,
  inForeground,
  raiseSync,
  runLastTasks,
  SIGNALS,
} from "./fatal_signals.ts";
import { SignalListeners } from "./listeners.ts";

/** What the script's end waits for. One with only `interrupt` has no processes. */
export interface Guarded {
  /** With `ctrlCDelivered`, the terminal has sent the signal to the command too. */
  interrupt(signal: string, ctrlCDelivered: boolean): void;
  /** Begins a stop that must not depend on the event loop. */
  stopForExit?(): void;
  /** Blocks until that stop is over. */
  finishStopForExit?(): void;
  killNow?(): void;
  /** Set if Ctrl-C is meant for this command alone, as it is for an editor. */
  ownsKeyboard?: boolean;
  /** Set if the watchdog alone would do all that a fatal signal calls for. */
  watchdogSuffices?: boolean;
  /** Present once it is being stopped. */
  cause?: unknown;
}

interface Script {
  phase: "running" | "stopping" | "cleaning" | "over";
  /** The signal that it is dying of. */
  signal?: string;
  hasFailed?: boolean;
  /** Set while a Ctrl-C that was read as a key is on its way. The terminal has signalled nobody. */
  raisedCtrlC?: boolean;
  /** Present while there are cleanups, and so its errors and its idle end are watched for. */
  unwatchEnd?: Cancel | undefined;
  cancelExitTask?: Cancel | undefined;
}

const script: Script = { phase: "running" };
/** A fresh run started in this turn, and so perhaps in the script's own signal handler. */
const runs = new Map<Guarded, { isFresh: boolean; isOfCleanup: boolean }>();
const listeners = lazily(() => new SignalListeners(onSignal));
let cleaning = deferred();

const hasCleanups = (): boolean => script.unwatchEnd !== undefined;
const isIdle = (): boolean => runs.size === 0 && !hasCleanups();
const hasProcesses = (run: Guarded): boolean => run.killNow !== undefined;

/** The signal that ends the script leaves the runs of cleanups alone. */
function ownRuns(): Guarded[] {
  return [...runs.keys()].filter((run) => !runs.get(run)!.isOfCleanup);
}

/** running ──> stopping. `got` is what stops the script's runs, if anything does. */
function stop(got?: string, ctrlCDelivered = false): void {
  const wasRunning = script.phase === "running";
  if (wasRunning) script.phase = "stopping";
  if (got) ownRuns().forEach((run) => run.interrupt(got, ctrlCDelivered));
  if (wasRunning && hasCleanups()) cleanUp();
}

/** stopping ──> cleaning ──> over. After a normal end it runs again, as a cleanup may leave work. */
async function cleanUp(): Promise<void> {
  // GNU timeout and npm can each deliver one signal twice, which must not cut the cleanups short.
  do await awaitSignal(); while (ownRuns().some(hasProcesses));
  script.phase = "cleaning";
  cleaning.resolve();
  await runInTurn();
  cleaning = deferred();
  if (script.hasFailed && !script.signal) exit(1);
  script.phase = script.signal ? "over" : "running";
  if (script.signal) runs.forEach((_, run) => run.interrupt(script.signal!, false));
  await unwatchEnd();
}

/** any ──> over, as the script exits or dies. The event loop never turns again. */
function endAtOnce(): void {
  for (const run of runs.keys()) run.stopForExit?.();
  for (const run of runs.keys()) run.finishStopForExit?.();
  if (cleanups.size === 0) return;
  finishStopsNow();
  script.phase = "over";
  runAtOnce();
}

function dieNow(): never {
  const signal = script.signal ??= caught()!;
  runLastTasks(signal);
  stopListening();
  return raiseSync(signal);
}

/** A second signal ends the commands' grace, or cuts the cleanups short. */
function hurry(): void {
  const isCleaning = script.phase === "cleaning";
  for (const run of isCleaning ? runs.keys() : ownRuns()) run.killNow?.();
  if (!isCleaning) return;
  cleanups.clear();
  dieNow();
}

function onSignal(signal: string, isFatal: () => boolean): void {
  if (script.signal) return hurry();
  const earlier = [...runs.keys()].filter((run) => !runs.get(run)!.isFresh);
  if (signal === "SIGINT" && earlier.some((run) => run.ownsKeyboard)) return;
  if (isFatal()) script.signal = signal;
  const ctrlCDelivered = signal === "SIGINT" && !script.raisedCtrlC && inForeground();
  script.raisedCtrlC = false;
  if (script.signal) stop(signal, ctrlCDelivered);
  else for (const run of earlier) run.interrupt(signal, ctrlCDelivered);
}

/** The fatal signal that has come while the script blocked, if it is to stop the caller. */
function caught(): string | undefined {
  return inCleanup() && !script.signal ? undefined : listeners().caught();
}

function actOnCaughtSignal(): void {
  const signal = caught();
  if (!signal || !listeners().take()) return;
  if (isIdle()) dieNow();
  if (script.signal) return hurry();
  script.signal = signal;
  stop(signal, signal === "SIGINT" && inForeground());
}

function onUncaught(error: unknown): void {
  // `runSync` throws to get a script that is ending back to the event loop.
  if (script.phase !== "running" && error instanceof AbortError) return;
  printError(error);
  noteUncaught(error);
  script.hasFailed = true;
  stop("an uncaught error");
}

function isHeldBack(): boolean {
  return script.phase === "over" || (script.phase !== "running" && !inCleanup());
}

function isDying(): boolean {
  actOnCaughtSignal();
  return isHeldBack();
}

function dieIfDying(): void {
  if (caught() && !hasCleanups()) dieNow();
  if (!isDying() || (script.phase === "over" && inCleanup())) return;
  if (script.signal && !hasCleanups()) dieNow();
  const why = script.signal ? `got ${script.signal}` : "is ending";
  throw new AbortError(`runSync was stopped, because the script ${why}`, { command: "" });
}

function beforeBlocking(): void {
  if (!isIdle() && !listeners().areOn) listeners().add();
  const needsCleanups = hasCleanups() && !script.signal;
  const leavesNothing = hasWatchdog() || (!hasCleanups() && ![...runs.keys()].some(hasProcesses));
  listeners().watch(!needsCleanups && leavesNothing, actOnCaughtSignal);
}

/** The kernel gives the first process of a container no signal that it does not handle. */
function mayDieAtOnce(): boolean {
  if (!isIdle() || listeners().areOn || scriptPid === 1) return false;
  return !hasScriptEndTasks() && !runtime.hasSignalHandlers(SIGNALS);
}

function listen(mayWait = false): void {
  if (mayWait) listeners().addSoon();
  else listeners().add();
  script.cancelExitTask ??= atScriptEnd(endAtOnce);
}

function stopListening(): void {
  listeners().remove();
  script.cancelExitTask?.();
  script.cancelExitTask = undefined;
}

/** Stops listening, or dies, once nothing is left. If the script is dying, this never resolves. */
async function settle(): Promise<void> {
  if (isIdle() && listeners().areOn) {
    if (caught()) dieNow();
    if (await listeners().quieten()) {
      stopListening();
      if (script.signal) die(script.signal);
    }
  } else if (isIdle()) {
    stopListening();
    // A loop over short commands must give timers their turns too.
    await pace();
  }
  if (isHeldBack()) await never();
}

function add(run: Guarded): void {
  listen(run.watchdogSuffices === true && mayDieAtOnce());
  const entry = { isFresh: true, isOfCleanup: inCleanup() };
  runs.set(run, entry);
  onMicrotask(() => entry.isFresh = false);
}

function watchEnd(): void {
  listen();
  const cancels = [onIdle(() => script.phase === "running" ? stop() : giveUpOnCleanup())];
  // A worker's error is an event for its parent.
  if (!runtime.isWorker()) cancels.push(runtime.onUncaught(onUncaught));
  script.unwatchEnd = () => cancels.forEach((cancel) => cancel());
  if (script.signal) cleanUp();
}

function unwatchEnd(): Promise<void> {
  script.unwatchEnd?.();
  script.unwatchEnd = undefined;
  return settle();
}

async function runEarly(cleanup: Cleanup): Promise<void> {
  // The script's end runs it then, in its turn.
  if (isDying()) await never();
  try {
    await runOnce(cleanup);
  } finally {
    if (cleanups.size === 0 && script.phase === "running") await unwatchEnd();
    if (isDying()) await never();
  }
}

function addCleanup(cleanup: Cleanup): AsyncDisposable {
  if (!hasCleanups()) watchEnd();
  cleanups.add(cleanup);
  return { [Symbol.asyncDispose]: () => cleanup.done?.catch(ignore) ?? runEarly(cleanup) };
}

export const ending = {
  add,
  addCleanup,
  isDying,
  dieIfDying,
  beforeBlocking,
  caught,
  remove(run: Guarded): Promise<void> {
    runs.delete(run);
    return settle();
  },
  hasLiveCommand: (): boolean => [...runs.keys()].some((run) => hasProcesses(run) && !run.cause),
  whenCleaning: (): Promise<void> => cleaning.promise,
  raiseCtrlC(): void {
    script.raisedCtrlC = true;
    sendSignal(scriptPid, "SIGINT");
  },
};
