// The loop over a run.
import { deferred } from "../base/async.ts";
import { refuseGaps } from "../execution/failure.ts";
import { LINE_READ_SIZE, lineIterator, Reader } from "../output/readers.ts";
import type { Transcript } from "../output/transcript.ts";
import { type Result, RunResult } from "../result/result.ts";
import type { RunState } from "./run_state.ts";

/** The lines of stdout, of each attempt from the current one on. `end` is awaited after them. */
export function linesOf(
  state: RunState,
  end: () => Promise<Result>,
): AsyncIterableIterator<string> {
  const queue: { transcript: Transcript; lines: AsyncIterableIterator<string> }[] = [];
  let changed = deferred();
  let left = false;
  const follow = (transcript?: Transcript): void => {
    if (transcript) {
      const onGap = refuseGaps(state.call!);
      const reader = new Reader(transcript, ["stdout"], { onGap }, LINE_READ_SIZE);
      reader.attach();
      transcript.keepOnlyTail();
      queue.push({ transcript, lines: lineIterator(reader, () => Promise.resolve()) });
    }
    changed.resolve();
  };
  const unfollow = state.follow(follow);

  async function leave(): Promise<IteratorResult<string>> {
    left = true;
    unfollow();
    for (const each of queue.splice(0)) each.lines.return!();
    await state.abandon();
    return { done: true, value: undefined };
  }

  async function afterAttempt(): Promise<IteratorResult<string>> {
    while (queue.length === 0 && !state.settled && !left) {
      changed = deferred();
      await changed.promise;
    }
    if (queue.length > 0) return await next();
    if (!left) RunResult.warnIfUncaptured(await end().finally(() => left = true));
    return { done: true, value: undefined };
  }

  function next(): Promise<IteratorResult<string>> {
    const [first] = queue;
    const goOn = (): Promise<IteratorResult<string>> => {
      if (queue[0] === first) queue.shift();
      return afterAttempt();
    };
    return first?.lines.next().then((item) => item.done ? goOn() : item, async (error) => {
      // Whether an attempt's own failure counts is for `end` to say.
      if (error === first.transcript.failure) return await goOn();
      await leave();
      throw error;
    }) ?? afterAttempt();
  }

  const iterator: AsyncIterableIterator<string> = {
    [Symbol.asyncIterator]: () => iterator,
    next,
    return: leave,
  };
  return iterator;
}
