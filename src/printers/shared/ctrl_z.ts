// At Ctrl-Z the shell gets the terminal, which must then have its whole scrolling region again.
import { lazily } from "../../base/lazily.ts";
import { type Cancel, now, onNextTurn } from "../../base/timers.ts";
import { runtime, scriptPid, sendSignal } from "../../runtime/host.ts";
import { listProcesses, type ProcessInfo } from "../../runtime/os/process_table.ts";
import { os } from "../../runtime/os/rules.ts";

/** No signal says that `fg` has followed `bg`, so a script in the background looks this often. */
const LOOK_MS = 250;

const clears = new Set<() => void>();
let stopListening: Cancel | undefined;
/** Set from a Ctrl-Z until the script is seen in the foreground again. */
let nextLookAt: number | undefined;

function ancestry(): ProcessInfo[] {
  const all = new Map(listProcesses()?.map((info) => [info.pid, info]));
  const line: ProcessInfo[] = [];
  for (let info = all.get(scriptPid); info && all.delete(info.pid); info = all.get(info.parent)) {
    line.push(info);
  }
  return line;
}

/**
 * With no shell on the terminal to continue it, as under `ssh -t`, the kernel ignores Ctrl-Z. Deno
 * would stop for good, as it uses SIGSTOP for the default action of a signal that once had a listener.
 */
const hasJobControl = lazily(() => {
  const [self, ...ancestors] = ancestry();
  const shell = self && ancestors.find(({ group }) => group !== self.group);
  return self ? shell?.foreground === self.foreground : os.hasShell;
});

function onCtrlZ(): void {
  if (runtime.scriptHandles("SIGTSTP", onCtrlZ, "reported")) return;
  for (const clear of [...clears]) clear();
  nextLookAt = now() + LOOK_MS;
  sendSignal(scriptPid, "SIGTSTP");
}

function listen(): void {
  if (clears.size === 0 || !hasJobControl()) return;
  stopListening ??= runtime.onSignals([{ signal: "SIGTSTP", listener: onCtrlZ }]);
}

/** A script that blocks cannot hear the signal, and would wait for a child that it has suspended. */
export function leaveCtrlZToSystem(): void {
  stopListening?.();
  stopListening = undefined;
}

/** Call this at each drawing. The script may block straight after one, so listening waits a turn. */
export function clearAtCtrlZ(clear: () => void): void {
  clears.add(clear);
  if (!stopListening) onNextTurn(listen);
}

export function noteCleared(clear: () => void): void {
  clears.delete(clear);
  if (clears.size === 0) leaveCtrlZToSystem();
}

/** Whether the shell still has the terminal, as it does after `bg`. */
export function shellHasTerminal(): boolean {
  if (nextLookAt !== undefined && now() >= nextLookAt) {
    const [self] = ancestry();
    nextLookAt = self && self.group !== self.foreground ? now() + LOOK_MS : undefined;
  }
  return nextLookAt !== undefined;
}
