import { after, ignore, onAbort, sleep } from "../base/async.ts";
import { type Duration, formatDuration, milliseconds } from "../base/duration.ts";
import type { Plan } from "../command/plan.ts";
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
export class Deadlines {
  readonly #cancels: (() => void)[] = [];
  #cancelIdle: () => void = ignore;
  #lastActivity = performance.now();
  #waitingConsumers = 0;

  constructor(plan: Plan, stop: (cause: Cause) => void, stageRuns: (index: number) => boolean) {
    const { timeout, idleTimeout, detached } = plan.options;
    const arm = (limit: Duration | undefined, applies: () => boolean): void => {
      if (limit === undefined) return;
      const cause: Cause = { kind: "timeout", what: `timed out after ${formatDuration(limit)}` };
      this.#cancels.push(after(milliseconds(limit), () => applies() && stop(cause), !detached));
    };
    arm(timeout, () => true);
    plan.stages.forEach((stage, index) => arm(stage.own.timeout, () => stageRuns(index)));
    for (const signal of signalsOf(plan)) {
      this.#cancels.push(onAbort(signal, () => stop(abortCause(signal))));
    }
    if (idleTimeout === undefined || detached) return;
    const what = `timed out: it was idle, with no output for ${formatDuration(idleTimeout)}`;
    this.#watchIdle(milliseconds(idleTimeout), () => stop({ kind: "timeout", what }));
  }

  #watchIdle(limit: number, expire: () => void): void {
    const left = (): number =>
      this.#waitingConsumers > 0 ? limit : this.#lastActivity + limit - performance.now();
    // After a blocked event loop, timers fire before the output that came meanwhile is read.
    this.#cancelIdle = after(Math.max(1, left()), () => {
      this.#cancelIdle = after(2, () => left() <= 0 ? expire() : this.#watchIdle(limit, expire));
    });
  }

  /** Output arrived. A command that waits for a slow consumer is not idle. */
  activity(busy: Promise<unknown> | undefined): void {
    this.#lastActivity = performance.now();
    if (!busy) return;
    this.#waitingConsumers++;
    busy.then(() => {
      this.#waitingConsumers--;
      this.#lastActivity = performance.now();
    });
  }

  endIdle(): void {
    this.#cancelIdle();
  }

  end(): void {
    this.endIdle();
    for (const cancel of this.#cancels.splice(0)) cancel();
  }
}
