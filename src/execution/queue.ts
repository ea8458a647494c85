import { onAbort } from "../base/async.ts";

interface Waiter {
  admit: (() => void) | undefined;
  next?: Waiter;
}

/** Lets a limited number of commands run at once, in the order in which they came. */
export class Queue {
  readonly #outer: Queue | undefined;
  #free: number;
  #first: Waiter | undefined;
  #last: Waiter | undefined;

  /** A place in this queue takes one in `outer` too. */
  constructor(limit: number, outer: Queue | undefined) {
    this.#free = limit;
    this.#outer = outer;
  }

  /** Takes a place if one is free right now. */
  tryEnter(): boolean {
    if (this.#free === 0 || this.#outer?.tryEnter() === false) return false;
    this.#free--;
    return true;
  }

  /** Resolves to false, with no place taken, if one of the signals aborts first. */
  async enter(signals: AbortSignal[]): Promise<boolean> {
    if (signals.some((signal) => signal.aborted)) return false;
    if (this.#free > 0) this.#free--;
    else if (!await this.#wait(signals)) return false;
    if (!this.#outer || await this.#outer.enter(signals)) return true;
    this.#pass();
    return false;
  }

  #wait(signals: AbortSignal[]): Promise<boolean> {
    return new Promise((resolve) => {
      const finish = (admitted: boolean): void => {
        waiter.admit = undefined;
        for (const cancel of cancels) cancel();
        resolve(admitted);
      };
      const waiter: Waiter = { admit: () => finish(true) };
      const cancels = signals.map((signal) => onAbort(signal, () => finish(false)));
      if (this.#first) this.#last!.next = waiter;
      else this.#first = waiter;
      this.#last = waiter;
    });
  }

  #pass(): void {
    while (this.#first && !this.#first.admit) this.#first = this.#first.next;
    if (this.#first) this.#first.admit!();
    else this.#free++;
  }

  leave(): void {
    this.#outer?.leave();
    this.#pass();
  }
}
