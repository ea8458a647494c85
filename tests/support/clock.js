// A clock that a test turns by hand, so that a deadline can be asserted exactly and at no cost.
import { setImmediate as nextTurn } from "node:timers/promises";

/** More turns of the event loop than the library takes between two of its timers: 64 on Deno. */
const TURNS = 80;

async function idle() {
  for (let turn = 0; turn < TURNS; turn++) await nextTurn();
}

/** While `body` runs, `setTimeout` and `performance.now` follow the clock that it is given. */
export async function withClock(body) {
  const real = { setTimeout: globalThis.setTimeout, clearTimeout };
  const realNow = performance.now;
  const timers = new Set();
  let now = Math.ceil(performance.now());

  /** False if no timer is due by `end`. */
  async function fireNext(end) {
    const [timer] = [...timers].sort((a, b) => a.at - b.at);
    if (!timer || timer.at > end) return false;
    timers.delete(timer);
    now = timer.at;
    timer.callback();
    await idle();
    return true;
  }

  async function advance(ms) {
    const end = now + ms;
    await idle();
    while (await fireNext(end));
    now = end;
  }

  /** Turns the clock until `promise` settles, and gives the milliseconds that this took. */
  async function timeOf(promise) {
    const began = now;
    let ended;
    promise.catch(() => {}).then(() => ended = now);
    await idle();
    while (ended === undefined) if (!await fireNext(Infinity)) await idle();
    return ended - began;
  }

  performance.now = () => now;
  // The library passes over a fake, which it knows by its name, among other signs.
  globalThis.setTimeout = function setTimeout(callback, ms = 0) {
    const timer = { at: now + Math.max(1, ms), callback, ref: () => timer, unref: () => timer };
    timers.add(timer);
    return timer;
  };
  globalThis.clearTimeout = (timer) => timers.delete(timer) || real.clearTimeout(timer);
  try {
    return await body({ advance, timeOf, pending: () => timers.size });
  } finally {
    performance.now = realNow;
    Object.assign(globalThis, real);
  }
}
