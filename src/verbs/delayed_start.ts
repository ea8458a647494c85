// `$` starts its command one microtask late. In zx, dax and Bun.$, settings are chained after the
// template, and a command that is written so must not run without them.
import { sharedByCopies } from "../base/copies.ts";
import { type Cancel, onMicrotask } from "../base/timers.ts";
import { runtime } from "../runtime/host.ts";
import { atScriptEnd } from "../runtime/script_end.ts";
import { inCleanup } from "../engine/stop/cleanup_scope.ts";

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
  // No microtask may ever come there.
  if (runtime.isExiting() || inCleanup()) startDelayedNow();
}
