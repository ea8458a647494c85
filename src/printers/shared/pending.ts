// Writes that a printer has begun and that its `output` or logger has not finished.
import { type Deferred, deferred, ignore, isThenable } from "../../base/async.ts";

/** Past this many characters, commands wait for the output. */
const MOST_PENDING = 2 ** 20;
/** What each pending write counts for at least, as its promises take memory too. */
const LEAST_WEIGHT = 1024;

export interface PendingWrite {
  done: PromiseLike<unknown>;
  length: number;
}

let collected: PendingWrite[] | undefined;

/** If a write returned a promise, hands that to the reporter whose printer is running now. */
export function noteWrite(returned: unknown, length: number): void {
  if (!isThenable(returned)) return;
  if (collected) collected.push({ done: returned, length });
  // Only the live view's timer writes outside a run. A run's next write reports the same failure.
  else returned.then(undefined, ignore);
}

export function writesOf(print: () => void): PendingWrite[] {
  const outer = collected;
  const writes: PendingWrite[] = collected = [];
  try {
    print();
  } finally {
    collected = outer;
  }
  return writes;
}

/** The pending writes of one output, from all runs. */
export class Outstanding {
  /** Present while there are too many. */
  relief: Deferred<void> | undefined;
  /** Whether a run has already waited in vain for one of them. */
  stuck = false;
  #weight = 0;

  /** Counts a write until it ends. The promise never rejects. */
  async track(write: PendingWrite, onError: (error: unknown) => void): Promise<void> {
    const weight = Math.max(write.length, LEAST_WEIGHT);
    this.#weight += weight;
    if (this.#weight > MOST_PENDING) this.relief ??= deferred();
    await Promise.resolve(write.done).catch(onError);
    this.#weight -= weight;
    this.stuck = false;
    if (this.#weight > MOST_PENDING / 2) return;
    this.relief?.resolve();
    this.relief = undefined;
  }
}
