// What printers have written and their output has not taken: because it is slow, because its reader
// has stalled, or because a question or a command owns the terminal. Commands wait if that is much.
import { type Deferred, deferred, ignore, isThenable } from "../../base/async.ts";
import { tryOrUndefined } from "../../base/try_or_undefined.ts";

/** Past this many characters, commands wait for the output. */
const MOST_PENDING = 2 ** 20;
/** What each pending write counts for at least, as its promises take memory too. */
const LEAST_WEIGHT = 1024;

/** Is told of each write that a run's printer has begun. */
type Tracker = (done: PromiseLike<unknown>, length: number, isHeld: boolean) => void;

let tracker: Tracker | undefined;
/** Present while the terminal is somebody else's. Each function makes one write. */
let held: (() => void)[] | undefined;

/** If a write returned a promise, hands that to the run whose printer is writing now. */
export function noteWrite(returned: unknown, length: number, isHeld = false): void {
  if (!isThenable(returned)) return;
  if (tracker) tracker(returned, length, isHeld);
  // Only the live view's timer writes outside a run. A run's next write reports the same failure.
  else returned.then(undefined, ignore);
}

export function tracking(track: Tracker, print: () => void): void {
  const outer = tracker;
  tracker = track;
  try {
    print();
  } finally {
    tracker = outer;
  }
}

export function isHeld(): boolean {
  return held !== undefined;
}

/** Puts a write off until the hold is over. */
export function holdWrite(write: () => void, length: number): void {
  const { promise, resolve } = deferred();
  held!.push(() => {
    // The next write of a run reports a broken output.
    tryOrUndefined(write);
    resolve();
  });
  noteWrite(promise, length, true);
}

/** Returns a function that ends the hold and writes what was held. It may be called twice. */
export function holdTerminals(): () => void {
  const own: (() => void)[] = held = [];
  return () => {
    if (held === own) held = undefined;
    for (const write of own.splice(0)) write();
  };
}

/** The pending writes of one output, from all runs. */
export class WriteQueue {
  /** Present while there are too many. */
  relief: Deferred<void> | undefined;
  /** Whether a run has already waited in vain for one of them. */
  stuck = false;
  #weight = 0;

  /** Counts a write until it ends. `done` must never reject. */
  async add(done: Promise<unknown>, length: number): Promise<void> {
    const weight = Math.max(length, LEAST_WEIGHT);
    this.#weight += weight;
    if (this.#weight > MOST_PENDING) this.relief ??= deferred();
    await done;
    this.#weight -= weight;
    this.stuck = false;
    if (this.#weight > MOST_PENDING / 2) return;
    this.relief?.resolve();
    this.relief = undefined;
  }
}
