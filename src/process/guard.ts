// Ends running commands when the script itself ends. It listens only while commands run.
import { ignore, nextTurn, sleep } from "../async.ts";
import { isTerminal } from "../runtime/console.ts";
import { ignoresHangup } from "../runtime/hangup.ts";
import { exit, runtime, scriptPid, sendSignal } from "../runtime/host.ts";
import { listProcesses } from "../runtime/process_table.ts";
import { atScriptEnd, runScriptEndTasks } from "../runtime/script_end.ts";
import { signalNumber } from "../runtime/signals.ts";
import { finishStopsNow } from "./stop.ts";

export interface Guarded {
  /** Whether Ctrl-C is meant for this command alone, as it is for an editor. */
  ownsKeyboard: boolean;
  /** With `typed`, the terminal has sent the signal to the command too. */
  interrupt(signal: string, typed: boolean): void;
  /** Begins a stop that must not depend on the event loop. */
  stopForExit(): void;
  killNow(): void;
}

/** How long a signal that killed a command may take to reach the script too. */
const SIGNAL_LAG_MS = 25;
const NEVER = new Promise<never>(ignore);

const running = new Set<Guarded>();
/** Started in this very turn, and so perhaps by the script's own handler of the signal. */
const fresh = new Set<Guarded>();
let cancels: (() => void)[] = [];
let fatalSignal: string | undefined;

function inForeground(): boolean {
  const self = listProcesses()?.find((info) => info.pid === scriptPid);
  return self ? self.group === self.foreground : isTerminal(0) || isTerminal(2);
}

function onSignal(signal: NodeJS.Signals, listener: () => void): void {
  if (fatalSignal) return running.forEach((run) => run.killNow());
  const runs = [...running].filter((run) => !fresh.has(run));
  if (signal === "SIGINT" && runs.some((run) => run.ownsKeyboard)) return;
  if (!runtime.scriptHandles(signal, listener)) fatalSignal = signal;
  const typed = signal === "SIGINT" && inForeground();
  for (const run of fatalSignal ? running : runs) run.interrupt(signal, typed);
}

function listen(): void {
  cancels.push(atScriptEnd(() => {
    for (const run of running) run.stopForExit();
    finishStopsNow();
  }));
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) {
    if (signal === "SIGHUP" && ignoresHangup(runtime)) continue;
    const listener = (): void => onSignal(signal, listener);
    try {
      cancels.push(runtime.onSignal(signal, listener));
    } catch { /* Workers, and Windows for some signals, cannot listen. */ }
  }
}

function die(signal: string): void {
  runScriptEndTasks();
  sendSignal(scriptPid, signal);
  // The first process of a container is not killed by a signal that it does not handle.
  setTimeout(() => exit(128 + signalNumber(signal)!), 200);
}

/** While the script is dying of a signal, nothing new may start. */
export function scriptIsDying(): boolean {
  return fatalSignal !== undefined;
}

export function guard(run: Guarded): void {
  if (running.size === 0) listen();
  running.add(run);
  fresh.add(run);
  queueMicrotask(() => fresh.delete(run));
}

/** Waits for a signal that is on its way, which would be lost if its listener went first. */
export async function awaitSignals(likely: boolean): Promise<void> {
  if (likely) await sleep(SIGNAL_LAG_MS);
  if (running.size > 1) return;
  await nextTurn();
  await nextTurn();
}

/** If the script is dying, this never resolves: its next line must not run. */
export function unguard(run: Guarded): Promise<never> | undefined {
  if (running.delete(run) && running.size === 0) {
    for (const cancel of cancels) cancel();
    cancels = [];
    if (fatalSignal) die(fatalSignal);
  }
  return fatalSignal ? NEVER : undefined;
}
