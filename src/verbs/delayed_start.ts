// `$` starts its command one microtask late, since settings such as `.cwd()` may follow its template.
import { sharedByCopies } from "../base/copies.ts";
import { type Cancel, onMicrotask } from "../base/timers.ts";
import { inCleanup } from "../options/scope.ts";
import { runtime } from "../runtime/host.ts";
import { atScriptEnd } from "../runtime/script_end.ts";

const shared = sharedByCopies<{ starts: (() => void)[]; cancelExitTask?: Cancel }>(
  "delayed-starts.1",
  () => ({ starts: [] }),
);

/** Each verb calls this first, so that commands start in the order in which they were written. */
export function startDelayedNow(): void {
  const { starts, cancelExitTask } = shared();
  if (starts.length === 0) return;
  cancelExitTask!();
  for (const start of starts.splice(0)) start();
}

export function startSoon(start: () => void): void {
  const state = shared();
  if (state.starts.push(start) === 1) {
    state.cancelExitTask = atScriptEnd(startDelayedNow, "first");
    onMicrotask(startDelayedNow);
  }
  // Microtasks do not run inside an `exit` listener, so start now. `onExit` does so for a cleanup.
  if (runtime.isExiting() && !inCleanup()) startDelayedNow();
}
