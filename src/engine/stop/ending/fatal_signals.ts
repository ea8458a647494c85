// The signals that end a script: how to tell that one is coming, and how to die of it.
import { nextTurn, sleep } from "../../../base/async.ts";
import { sleepSync, startTimer } from "../../../base/timers.ts";
import type { Status } from "../../../runtime/adapter.ts";
import { dropBacklog } from "../../../runtime/backlog.ts";
import { isTerminal } from "../../../runtime/console.ts";
import { exit, runtime, scriptPid, sendSignal } from "../../../runtime/host.ts";
import { listProcesses } from "../../../runtime/os/process_table.ts";
import { shellStatusOf } from "../../../runtime/os/signals.ts";
import { runScriptEndTasks } from "../../../runtime/script_end.ts";
import { MARK_NAME } from "../../program/environment.ts";

/** The longest wait for a signal that may be on its way to the script. */
export const SIGNAL_LAG_MS = 25;
/** The wait for a signal to kill the script. As a container's first process, it must exit instead. */
const DEATH_MS = 200;
export const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

export function inForeground(): boolean {
  const self = listProcesses(MARK_NAME)?.find((info) => info.pid === scriptPid);
  return self ? self.group === self.foreground : isTerminal(0) || isTerminal(2);
}

/** Whether a signal that ends scripts has ended this process. A shell reports Ctrl-C as 130. */
export function endedBySignal({ signal, exitCode }: Status): boolean {
  return SIGNALS.includes(signal as "SIGINT") || exitCode === 130;
}

/** Waits for such a signal to reach the script too, in case it was sent to both. */
export async function awaitSignal(): Promise<void> {
  await sleep(SIGNAL_LAG_MS);
  // The script may have been busy all that time.
  for (let turn = 0; turn < runtime.signalTurns; turn++) await nextTurn();
}

/** A script that was told to die must not wait for the reader of its log. */
export function runLastTasks(signal: string): void {
  dropBacklog();
  runScriptEndTasks({ signal });
}

export function die(signal: string): void {
  runLastTasks(signal);
  const wait = signal === "SIGTERM" && runtime.restartGraceMs?.();
  if (wait) startTimer(wait, () => raise(signal));
  else raise(signal);
}

function raise(signal: string): void {
  sendSignal(scriptPid, signal);
  startTimer(DEATH_MS, () => exit(shellStatusOf(signal)));
}

/** Nothing may be listening for `signal` any more. */
export function raiseSync(signal: string): never {
  sendSignal(scriptPid, signal);
  sleepSync(DEATH_MS);
  return exit(shellStatusOf(signal));
}
