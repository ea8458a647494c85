// `$` starts its command one microtask late. In zx, dax and Bun.$, settings are chained after the
// template, and a command that is written so must not run without them.
import { sharedByCopies } from "../base/copies.ts";
import { type Cancel, onMicrotask } from "../base/timers.ts";
import { currentScope, inCleanup, inScope } from "../options/scope.ts";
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
  const scope = currentScope();
  if (state.starts.push(() => inScope(scope, start)) === 1) {
    state.cancelExitTask = atScriptEnd(startDelayedNow, "first");
    onMicrotask(startDelayedNow);
  }
  // Microtasks do not run inside an `exit` listener, so start now. `onExit` does so for a cleanup.
  if (runtime.isExiting() && !inCleanup()) startDelayedNow();
}
