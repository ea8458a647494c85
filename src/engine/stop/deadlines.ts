import { ignore } from "../../base/async.ts";
import { type Duration, formatDuration, milliseconds } from "../../base/duration.ts";
import { after, LATE_MS, now } from "../../base/timers.ts";
import type { Plan, Stage } from "../../command/plan.ts";
import { pollPipes } from "../../runtime/polling.ts";
import { type Cause, timeoutCause } from "./cause.ts";

/** What a late timer allows for noticing an exit, and then for reading the last output. */
const LOOK_MS = 20;
const LAST_OUTPUT_MS = 250;
const LONGEST_IDLE_STEP_MS = 1000;

/** The timers of one run. */
export interface Deadlines {
  /** Output arrived. While `busy` is pending the command waits for a consumer, and is not idle. */
  activity(busy: Promise<unknown> | undefined): void;
  endIdle(): void;
  end(): void;
}

interface Watched {
  halt(cause: Cause): void;
  /** Whether a stage, or with none any stage, has yet to exit. */
  runs(stage?: Stage): boolean;
}

export function watchDeadlines(plan: Plan, run: Watched): Deadlines {
  const { timeout, idleTimeout, detached } = plan.options;
  const cancels: (() => void)[] = [];
  let cancelIdle = ignore;
  let lastActivity = now();
  let waitingConsumers = 0;
  let ended = false;

  function watchTotal(limit: Duration | undefined, stage?: Stage): void {
    if (limit === undefined) return;
    const cause = timeoutCause(limit);
    const due = now() + milliseconds(limit);
    const arm = (ms: number, then: () => unknown): unknown =>
      cancels.push(after(ms, then, !detached));
    const expire = (): unknown => (!stage || run.runs(stage)) && run.halt(cause);
    // After a blocked or suspended script, timers fire before an exit that came in time is seen.
    const look = async (): Promise<unknown> => {
      // A busy machine can let the time for a look pass before the runtime has polled at all.
      const lastPoll = now() + LAST_OUTPUT_MS;
      await pollPipes(() => ended || !run.runs() || now() > lastPoll);
      return !ended && (run.runs() ? expire() : arm(LAST_OUTPUT_MS, expire));
    };
    arm(milliseconds(limit), () => now() > due + LATE_MS ? arm(LOOK_MS, look) : expire());
  }

  /** Silence is counted in steps, and a late one counts as one. Ctrl-Z suspends the command too. */
  function watchIdle(limit: Duration): void {
    const limitMs = milliseconds(limit);
    const what = `timed out: it was idle, with no output for ${formatDuration(limit)}`;
    const stepMs = Math.max(1, Math.min(limitMs / 4, LONGEST_IDLE_STEP_MS));
    let missedMs = 0;
    const left = (): number =>
      limitMs + missedMs - (waitingConsumers > 0 ? 0 : now() - lastActivity);
    const step = (ms: number, last: boolean): void => {
      const began = now();
      cancelIdle = after(ms, () => {
        const lateMs = now() - began - ms;
        if (lastActivity >= began) missedMs = 0;
        if (lateMs > LATE_MS) missedMs += Math.min(lateMs, now() - lastActivity);
        if (left() > 0) step(Math.min(stepMs, left()), false);
        // One more step allows for output that came just before this timer.
        else if (!last) step(lateMs > LATE_MS ? LOOK_MS : 2, true);
        else haltUnlessHeard();
      });
    };
    const haltUnlessHeard = async (): Promise<void> => {
      const since = lastActivity;
      let cancelled = false;
      cancelIdle = () => cancelled = true;
      await pollPipes(() => cancelled || lastActivity !== since);
      if (cancelled) return;
      if (lastActivity === since) return run.halt({ kind: "timeout", what });
      missedMs = 0;
      step(stepMs, false);
    };
    step(stepMs, false);
  }

  watchTotal(timeout);
  for (const stage of plan.stages) watchTotal(stage.own.timeout, stage);
  if (idleTimeout !== undefined && !detached) watchIdle(idleTimeout);
  return {
    activity(busy): void {
      lastActivity = now();
      if (!busy) return;
      waitingConsumers++;
      busy.then(() => {
        waitingConsumers--;
        lastActivity = now();
      });
    },
    endIdle: () => cancelIdle(),
    end(): void {
      ended = true;
      cancelIdle();
      for (const cancel of cancels) cancel();
    },
  };
}
