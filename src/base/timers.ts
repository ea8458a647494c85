// The only code that uses the clock and the timers. A test runner can replace those globals, before
// or after we load, and real processes do not follow its clock.

/** Stops a timer, or something else that was set up. */
export type Cancel = () => void;

/** Sinon (so Vitest and Jest) and `bun test` add `clock`. Other fakes have names of their own. */
function isFake(timer: object | undefined, name: string): boolean {
  return typeof timer !== "function" || "clock" in timer || "_isMockFunction" in timer ||
    timer.name !== name;
}

/** A timer that is later than this shows that the script was blocked or suspended. */
export const LATE_MS = 50;

let timeOrigin: number | undefined;

/** Milliseconds since 1970. It is monotonic, except under fake timers. */
export function now(): number {
  // `bun test` fakes every other clock in native code. A new File gets the system's time.
  if (isFake(setTimeout, "setTimeout") || "clock" in performance) {
    return new File([], "").lastModified;
  }
  return (timeOrigin ??= performance.timeOrigin) + performance.now();
}

const newCell = (): Int32Array => new Int32Array(new SharedArrayBuffer(4));

/** The engine itself times `Atomics.waitAsync`, so no fake reaches it. */
function engineTimer(ms: number, callback: () => void, hold: boolean): Cancel {
  const cell = newCell();
  // A pending wait does not keep the script alive, but a port with a listener does.
  const channel = hold ? new MessageChannel() : undefined;
  if (channel) Object.assign(channel.port1, { onmessage: () => {} });
  let cancelled = false;
  const cancel = (): void => {
    cancelled = true;
    channel?.port1.close();
    channel?.port2.close();
    Atomics.notify(cell, 0);
  };
  Promise.resolve(Atomics.waitAsync(cell, 0, 0, Math.max(ms, 0.1)).value).then(() => {
    if (cancelled) return;
    cancel();
    callback();
  });
  return cancel;
}

/** `setTimeout` keeps its delay in 32 bits, and fires at once for a longer one. */
const LONGEST_DELAY_MS = 2 ** 31 - 1;

/** One `setTimeout`, which may fire a millisecond early. With `hold`, it keeps the script alive. */
export function startTimer(ms: number, callback: () => void, hold = true): Cancel {
  if (isFake(setTimeout, "setTimeout")) return engineTimer(ms, callback, hold);
  const clear = clearTimeout;
  const timer = setTimeout(callback, ms);
  if (!hold) timer.unref?.();
  return () => clear(timer);
}

/** Calls `callback` after any number of milliseconds, and never early. */
export function after(ms: number, callback: () => void, hold = true): Cancel {
  if (ms === Infinity) return () => {};
  const end = now() + ms;
  const arm = (): Cancel =>
    startTimer(Math.max(0, Math.min(Math.ceil(end - now()), LONGEST_DELAY_MS)), fire, hold);
  const fire = (): unknown => now() < end ? cancel = arm() : callback();
  let cancel = arm();
  return () => cancel();
}

/** Calls `callback` again and again. It may cancel itself. */
export function every(ms: number, callback: () => void, hold = true): Cancel {
  const fire = (): void => {
    cancel = startTimer(ms, fire, hold);
    callback();
  };
  let cancel = startTimer(ms, fire, hold);
  return () => cancel();
}

/** Keeps the script alive for work that has no process or timer behind it. */
export function holdScriptAlive(): Cancel {
  return every(LONGEST_DELAY_MS, () => {});
}

/** Calls `callback` on the next turn of the event loop. Deno may not have polled for I/O by then. */
export function onNextTurn(callback: () => void): void {
  if (isFake(globalThis.setImmediate, "setImmediate")) engineTimer(0, callback, true);
  else setImmediate(callback);
}

/** `queueMicrotask`, which Jest fakes too. */
export function onMicrotask(callback: () => void): void {
  Promise.resolve().then(callback);
}

export function sleepSync(ms: number): void {
  Atomics.wait(newCell(), 0, 0, ms);
}
