// Ends running commands when the script itself ends. It listens only while commands run, or
// cleanups wait.
import { ignore, never, pace } from "../../base/async.ts";
import { sharedByCopies } from "../../base/copies.ts";
import { lazily } from "../../base/lazily.ts";
import { type Cancel, now, onMicrotask, onNextTurn, startTimer } from "../../base/timers.ts";
import { AbortError } from "../../result/errors.ts";
import { dropBacklog } from "../../runtime/backlog.ts";
import { loadedAdapter, runtime, scriptPid, sendSignal } from "../../runtime/host.ts";
import { ignoresHangup } from "../../runtime/os/hangup.ts";
import { atScriptEnd, hasScriptEndTasks, runScriptEndTasks } from "../../runtime/script_end.ts";
import { type BlockingWatch, type Listening, watchBlockedScript } from "./blocking_watch.ts";
import { inCleanup } from "./cleanup_scope.ts";
import { die, inForeground, raiseSync, SIGNAL_LAG_MS, SIGNALS } from "./fatal_signals.ts";
import type { Ending, Guarded } from "./guarded.ts";
import { hasWatchdog } from "./watchdog.ts";

/** The handlers cost a short command 6 to 10% of its time, so they wait this long where they may. */
const HANDLER_DELAY_MS = 4;
const running = new Set<Guarded>();
/** Runs that started in this turn. The script's own signal handler may have started them. */
const fresh = new Set<Guarded>();
/** Runs that a cleanup started. The signal that ends the script leaves them alone. */
const ofCleanups = new WeakSet<Guarded>();
/** Who may still start a command, once the script's cleanups are due. */
let mayStart: "all" | "cleanups" | "none" = "all";
/** Set while a signal that a blocking watch has caught is still on its way to our listener. */
let awaitsReport = false;
let listening: Listening | undefined;
let cancelExitTask: Cancel | undefined;
let cancelDelay = ignore;
let removals = 0;
let raisedByUs = false;
let fatalSignal: string | undefined;
let blockingWatch: BlockingWatch | undefined;
/** For each signal that has its default action ahead of its listener's removal, how to undo that. */
const reset = new Map<NodeJS.Signals, Cancel>();

function scriptRuns(): Guarded[] {
  return [...running].filter((run) => run.hasCleanups || !ofCleanups.has(run));
}

function hasCleanups(): boolean {
  return [...running].some((run) => run.hasCleanups);
}

function onSignal(signal: NodeJS.Signals, listener: () => void): void {
  endBlockingWatch();
  if (awaitsReport) {
    awaitsReport = false;
    return;
  }
  if (fatalSignal) return scriptRuns().forEach((run) => run.killNow());
  const runs = [...running].filter((run) => !fresh.has(run));
  if (signal === "SIGINT" && runs.some((run) => run.mode.ownsKeyboard)) return;
  if (!runtime.scriptHandles(signal, listener, "reported")) fatalSignal = signal;
  const ctrlCDelivered = signal === "SIGINT" && !raisedByUs && inForeground();
  raisedByUs = false;
  for (const run of fatalSignal ? scriptRuns() : runs) run.interrupt(signal, ctrlCDelivered);
}

const listeners = lazily(() =>
  SIGNALS.filter((signal) => signal !== "SIGHUP" || !ignoresHangup(runtime)).map((signal) => {
    const listener = (): void => onSignal(signal, listener);
    return { signal, listener };
  })
);

function stopForExit(): void {
  for (const run of running) run.stopForExit();
  for (const run of running) run.finishStopForExit();
}

function isHeldBack(): boolean {
  return mayStart === "none" || ((!!fatalSignal || mayStart === "cleanups") && !inCleanup());
}

/** While the script is dying of a signal or cleaning up, nothing new may start but in a cleanup. */
function isDying(): boolean {
  actOnCaughtSignal();
  return isHeldBack();
}

/** The fatal signal that has come during a blocking watch, if one has and it is to stop the caller. */
function caught(): string | undefined {
  return inCleanup() && !fatalSignal ? undefined : blockingWatch?.caught();
}

function actOnCaughtSignal(): void {
  const signal = caught();
  if (!signal || awaitsReport) return;
  if (running.size === 0) dieNow();
  if (fatalSignal) return scriptRuns().forEach((run) => run.killNow());
  fatalSignal = signal;
  awaitsReport = true;
  for (const run of scriptRuns()) run.interrupt(signal, signal === "SIGINT" && inForeground());
}

function endBlockingWatch(): void {
  blockingWatch?.end();
  blockingWatch = undefined;
}

/** Call this before the script blocks for a command. The watch lasts until the event loop turns. */
function watchWhileBlocked(): void {
  handleSignalsNow();
  if (!listening || blockingWatch || reset.size > 0 || runtime.isWorker()) return;
  const mayDieAtOnce = (!hasCleanups() || !!fatalSignal) &&
    (hasWatchdog() || [...running].every((run) => run.onlyDraws));
  const watch = blockingWatch = watchBlockedScript(listeners(), listening, mayDieAtOnce);
  onNextTurn(() => {
    actOnCaughtSignal();
    if (blockingWatch === watch) endBlockingWatch();
  });
}

/** Does all that a fatal signal calls for, without the event loop. */
function dieNow(): never {
  const signal = fatalSignal ??= caught()!;
  dropBacklog();
  runScriptEndTasks({ signal });
  removeListeners();
  return raiseSync(signal);
}

function dieIfDying(): void {
  if (caught() && !hasCleanups()) dieNow();
  if (!isDying() || (mayStart === "none" && inCleanup())) return;
  if (fatalSignal && !hasCleanups()) dieNow();
  const why = fatalSignal ? `got ${fatalSignal}` : "is ending";
  throw new AbortError(`runSync was stopped, because the script ${why}`, { command: "" });
}

/** Adds the handlers, if runs are going on without them. */
function handleSignalsNow(): void {
  cancelDelay();
  if (running.size > 0) listening ??= { cancel: runtime.onSignals(listeners()) };
}

/** The kernel gives the first process of a container no signal that it does not handle. */
function scriptMayDieAtOnce(): boolean {
  return scriptPid !== 1 && !hasScriptEndTasks() && !runtime.hasSignalHandlers(SIGNALS);
}

function add(run: Guarded): void {
  if (blockingWatch?.stepsAside) endBlockingWatch();
  reset.forEach((undo) => undo());
  reset.clear();
  running.add(run);
  if (inCleanup()) ofCleanups.add(run);
  const mayWait = run.watchdogSuffices && running.size === 1 && !listening && scriptMayDieAtOnce();
  if (mayWait) cancelDelay = startTimer(HANDLER_DELAY_MS, handleSignalsNow);
  else handleSignalsNow();
  cancelExitTask ??= atScriptEnd(stopForExit);
  fresh.add(run);
  onMicrotask(() => fresh.delete(run));
}

function removeListeners(): void {
  endBlockingWatch();
  // The script may have added a handler of its own since the reset.
  for (const [signal, undo] of reset) if (!runtime.losesSignal!(signal)) undo();
  reset.clear();
  listening?.cancel();
  listening = undefined;
  cancelDelay();
  cancelExitTask?.();
  cancelExitTask = undefined;
}

/**
 * The runtimes drop a signal that they have caught but not yet reported when its listener goes. So
 * stop catching, let the event loop report what was caught, and only then remove the listeners.
 */
function stopListening(): Promise<void> {
  if (caught()) dieNow();
  if (blockingWatch?.stepsAside) endBlockingWatch();
  for (const signal of SIGNALS) {
    // A watch must have no gap, since the script may go on to another `runSync`.
    const undo = !blockingWatch && !reset.has(signal) && runtime.losesSignal?.(signal) &&
      loadedAdapter?.resetSignal?.(signal);
    if (undo) reset.set(signal, undo);
  }
  const mine = ++removals;
  return new Promise((resolve) => {
    let turns = 0;
    let end: number | undefined;
    onNextTurn(function turn(): void {
      const late = now() > (end ??= now() + SIGNAL_LAG_MS);
      const overtaken = running.size > 0 || mine !== removals;
      if (++turns < runtime.signalTurns && !late && !overtaken) return onNextTurn(turn);
      if (!overtaken) removeListeners();
      if (!overtaken && fatalSignal) die(fatalSignal);
      resolve();
    });
  });
}

/** If the script is dying, this never resolves: its next line must not run. */
async function remove(run: Guarded): Promise<void> {
  running.delete(run);
  if (running.size === 0 && listening) await stopListening();
  else if (running.size === 0) {
    removeListeners();
    // A loop over short commands must give timers their turns too.
    await pace();
  }
  if (isHeldBack()) await never();
}

/** For a Ctrl-C that was read as a key. The terminal has then signalled nobody. */
export function raiseInterrupt(): void {
  raisedByUs = true;
  sendSignal(scriptPid, "SIGINT");
}

const ending: Ending = {
  signal: () => fatalSignal,
  begin(got): void {
    mayStart = "cleanups";
    if (got) scriptRuns().forEach((run) => run.interrupt(got, false));
  },
  hasCommands: () => scriptRuns().some((run) => !run.onlyDraws && !run.hasCleanups),
  finish(): void {
    mayStart = fatalSignal ? "none" : "all";
    if (!fatalSignal) return;
    for (const run of running) if (!run.hasCleanups) run.interrupt(fatalSignal, false);
  },
  cutShort(): never {
    for (const run of running) if (!run.hasCleanups) run.killNow();
    return dieNow();
  },
  exiting: () => mayStart = "none",
};

interface Additions {
  ending: Ending;
  watchWhileBlocked(): void;
  caught(): string | undefined;
  dieIfDying(): void;
}

/** With a listener each, two copies would take each other for a handler of the script's. */
const shared = sharedByCopies("guard.1", () => ({
  add,
  remove,
  isDying,
  // An older copy, if it came first, has none of these.
  ...{ watchWhileBlocked, caught, dieIfDying, ending } as Partial<Additions>,
}));

export const stopOnScriptExit = (run: Guarded): void => shared().add(run);
export const releaseFromScriptExit = (run: Guarded): Promise<void> => shared().remove(run);
export const scriptIsDying = (): boolean => shared().isDying();
export function scriptEnding(): Ending {
  const { ending } = shared();
  if (!ending) throw new Error("onExit cannot work beside an older copy of runwell that ran first");
  return ending;
}
export const beforeBlocking = (): void => shared().watchWhileBlocked?.();
export const caughtSignal = (): string | undefined => shared().caught?.();
/** For `runSync`, which cannot hold the script's next line back in any other way. */
export const dieIfSignalled = (): void => shared().dieIfDying?.();
