import { onAbort } from "../base/async.ts";

/** Lets a limited number of commands run at once, in the order in which they came. */
export interface Queue {
  /** Takes a place if one is free right now. */
  tryEnter(): boolean;
  /** Resolves to false, with no place taken, if one of the signals aborts first. */
  enter(signals: AbortSignal[]): Promise<boolean>;
  leave(): void;
}

/** A place in this queue takes one in `outer` too. */
export function createQueue(limit: number, outer: Queue | undefined): Queue {
  const waiting = new Set<(admitted: boolean) => void>();
  // An iterator sees later additions, and a new one would step over every deleted entry again.
  const inOrder = waiting.values();
  let free = limit;

  function wait(signals: AbortSignal[]): Promise<boolean> {
    return new Promise((resolve) => {
      const finish = (admitted: boolean): void => {
        waiting.delete(finish);
        for (const cancel of cancels) cancel();
        resolve(admitted);
      };
      const cancels = signals.map((signal) => onAbort(signal, () => finish(false)));
      waiting.add(finish);
    });
  }

  function passOn(): void {
    if (waiting.size > 0) inOrder.next().value!(true);
    else free++;
  }

  return {
    tryEnter(): boolean {
      if (free === 0 || outer?.tryEnter() === false) return false;
      free--;
      return true;
    },
    async enter(signals): Promise<boolean> {
      if (signals.some((signal) => signal.aborted)) return false;
      if (free > 0) free--;
      else if (!await wait(signals)) return false;
      if (!outer || await outer.enter(signals)) return true;
      passOn();
      return false;
    },
    leave(): void {
      outer?.leave();
      passOn();
    },
  };
}
