import { after, ignore, onAbort, sleep } from "../base/async.ts";
import { type Duration, formatDuration, milliseconds } from "../base/duration.ts";
import type { Plan, Stage } from "../command/plan.ts";
import { abortCause, type Cause } from "./cause.ts";

export function signalsOf({ options, stages }: Plan): AbortSignal[] {
  const signals = options.signal ? [options.signal] : [];
  for (const { own } of stages) if (own.signal) signals.push(own.signal);
  return signals;
}

/** Waits for `work`, but not past the deadline of a run that has taken `usedMs` so far. */
export function inTimeLeft(work: Promise<void>, plan: Plan, usedMs: number): Promise<void> {
  const over = new AbortController();
  work.then(() => over.abort());
  const left = milliseconds(plan.options.timeout ?? Infinity) - usedMs;
  return sleep(left, AbortSignal.any([over.signal, ...signalsOf(plan)]));
}

/** The timers and abort signals of one run. */
export interface Deadlines {
  /** Output arrived. While `busy` is pending the command waits for a consumer, and is not idle. */
  activity(busy: Promise<unknown> | undefined): void;
  endIdle(): void;
  end(): void;
}

export function watchDeadlines(
  plan: Plan,
  stop: (cause: Cause) => void,
  stageRuns: (stage: Stage) => boolean,
): Deadlines {
  const { timeout, idleTimeout, detached } = plan.options;
  const cancels: (() => void)[] = [];
  let cancelIdle = ignore;
  let lastActivity = performance.now();
  let waitingConsumers = 0;

  function watchTotal(limit: Duration | undefined, applies: () => boolean): void {
    if (limit === undefined) return;
    const cause: Cause = { kind: "timeout", what: `timed out after ${formatDuration(limit)}` };
    cancels.push(after(milliseconds(limit), () => applies() && stop(cause), !detached));
  }

  function watchIdle(limit: Duration): void {
    const left = (): number =>
      milliseconds(limit) - (waitingConsumers > 0 ? 0 : performance.now() - lastActivity);
    const what = `timed out: it was idle, with no output for ${formatDuration(limit)}`;
    // After a blocked event loop, timers fire before the output that came meanwhile is read.
    cancelIdle = after(Math.max(1, left()), () => {
      cancelIdle = after(2, () => left() <= 0 ? stop({ kind: "timeout", what }) : watchIdle(limit));
    });
  }

  watchTotal(timeout, () => true);
  for (const stage of plan.stages) watchTotal(stage.own.timeout, () => stageRuns(stage));
  for (const signal of signalsOf(plan)) {
    cancels.push(onAbort(signal, () => stop(abortCause(signal))));
  }
  if (idleTimeout !== undefined && !detached) watchIdle(idleTimeout);
  return {
    activity(busy): void {
      lastActivity = performance.now();
      if (!busy) return;
      waitingConsumers++;
      busy.then(() => {
        waitingConsumers--;
        lastActivity = performance.now();
      });
    },
    endIdle: () => cancelIdle(),
    end: () => [cancelIdle, ...cancels.splice(0)].forEach((cancel) => cancel()),
  };
}
