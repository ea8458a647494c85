// The loop over a run.
import { deferred, ignore } from "../base/async.ts";
import { refuseGaps } from "../engine/execution/failure.ts";
import { LINE_READ_SIZE, lineIterator, lineIterators, Reader } from "../result/output/readers.ts";
import type { Transcript } from "../result/output/transcript.ts";
import { notWhole, type Result, RunResult } from "../result/result.ts";
import { Masker } from "../text/masker.ts";
import type { RunState } from "./run_state.ts";

/** The lines of stdout, of each attempt from the current one on. `end` is awaited after them. */
export function linesOf(
  state: RunState,
  end: () => Promise<Result>,
): AsyncIterableIterator<string> {
  const queue: AsyncIterableIterator<string>[] = [];
  let changed = deferred();
  let left = false;
  const follow = (transcript?: Transcript): void => {
    if (transcript) {
      const onGap = refuseGaps(state.call!);
      const reader = new Reader(transcript, ["stdout"], { onGap }, LINE_READ_SIZE);
      reader.attach();
      transcript.keepOnlyTail();
      transcript.feedsLoop = true;
      const { text, secrets } = state.call!.plan;
      const unreadable = (stream: string, reason: string): Error =>
        notWhole(new Masker(secrets).mask(text), stream, reason);
      // Whether an attempt's own failure counts is for `end` to say.
      queue.push(
        lineIterator(reader, { onLeave: () => Promise.resolve(), checkEnd: ignore, unreadable }),
      );
    }
    changed.resolve();
  };
  if (state.call) state.call.isLive = true;
  const unfollow = state.follow(follow);

  async function leave(): Promise<IteratorResult<string>> {
    left = true;
    unfollow();
    for (const each of queue.splice(0)) each.return!();
    await state.abandon();
    return { done: true, value: undefined };
  }

  async function afterAttempt(): Promise<IteratorResult<string>> {
    while (queue.length === 0 && !state.settled && !left) {
      changed = deferred();
      await changed.promise;
    }
    if (queue.length > 0) return await next();
    if (!left) RunResult.checkFollowed(await end().finally(() => left = true));
    return { done: true, value: undefined };
  }

  function next(): Promise<IteratorResult<string>> {
    const [first] = queue;
    const goOn = (): Promise<IteratorResult<string>> => {
      if (queue[0] === first) queue.shift();
      return afterAttempt();
    };
    return first?.next().then((item) => item.done ? goOn() : item, async (error) => {
      await leave();
      throw error;
    }) ?? afterAttempt();
  }

  const iterator: AsyncIterableIterator<string> = {
    [Symbol.asyncIterator]: () => iterator,
    next,
    return: leave,
  };
  lineIterators.add(iterator);
  return iterator;
}
