// One call of `run`, as the promises for it share it: its attempts, and the loops that follow them.
import { deferred, ignore } from "../base/async.ts";
import { attempts, type Call } from "../execution/attempts.ts";
import type { Execution } from "../execution/execution.ts";
import { gapError } from "../execution/failure.ts";
import type { Outcome } from "../execution/job.ts";
import type { Capture } from "../output/capture.ts";
import { LINE_READ_SIZE, lineIterator, Reader } from "../output/readers.ts";
import type { Transcript } from "../output/transcript.ts";
import { type Result, RunResult } from "../result/result.ts";
import { maskerFor } from "../text/masker.ts";

export interface Progress {
  /** It rejects only if no attempt has a result. */
  outcome: Promise<Outcome>;
  /** A detached command keeps the script alive only if the script waits for it. */
  hold(): void;
  /** The lines of stdout, of each attempt from the current one on. `end` is awaited after them. */
  lines(end: () => Promise<Result>): AsyncIterableIterator<string>;
}

export function begin(makeCall: () => Call): Progress {
  let call: Call | undefined;
  let current: Execution | undefined;
  /** It outlasts `current`, for a loop that starts after the end. */
  let latest: Transcript | undefined;
  let held = false;
  let followers: Set<(transcript?: Transcript) => void> | undefined;
  let settled = false;

  function attend(execution: Execution): Promise<Outcome> {
    [current, latest] = [execution, execution.transcript];
    if (held) execution.hold();
    for (const follow of followers ?? []) follow(latest);
    return execution.outcome;
  }

  async function perform(): Promise<Outcome> {
    try {
      return await attempts(call = makeCall(), attend);
    } finally {
      [current, settled] = [undefined, true];
      for (const follow of followers ?? []) follow();
    }
  }

  function hold(): void {
    held = true;
    current?.hold();
  }

  function lines(end: () => Promise<Result>): AsyncIterableIterator<string> {
    const queue: { transcript: Transcript; lines: AsyncIterableIterator<string> }[] = [];
    let changed = deferred();
    let left = false;
    const onGap = (capture: Capture): never => {
      throw gapError(maskerFor(call!.plan.secrets).mask(call!.plan.text), capture);
    };
    const follow = (transcript?: Transcript): void => {
      if (transcript) {
        const reader = new Reader(transcript, ["stdout"], { onGap }, LINE_READ_SIZE);
        reader.attach();
        transcript.keepOnlyTail();
        queue.push({ transcript, lines: lineIterator(reader, () => Promise.resolve()) });
      }
      changed.resolve();
    };
    (followers ??= new Set()).add(follow);
    follow(latest);

    async function leave(): Promise<IteratorResult<string>> {
      left = true;
      followers!.delete(follow);
      if (call) call.abandoned = true;
      for (const each of queue.splice(0)) each.lines.return!();
      if (current) await current.stop().then(() => outcome).catch(ignore);
      return { done: true, value: undefined };
    }

    async function afterAttempt(): Promise<IteratorResult<string>> {
      while (queue.length === 0 && !settled && !left) await (changed = deferred()).promise;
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

  const outcome = perform();
  return { outcome, hold, lines };
}
