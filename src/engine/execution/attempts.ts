// Runs a plan until an attempt is final.
import { milliseconds } from "../../base/duration.ts";
import type { Plan } from "../../command/plan.ts";
import type { Options } from "../../options/options.ts";
import { admitted, type Call, throwIfAborted } from "./admission.ts";
import { Execution } from "./execution.ts";
import { Job, type Outcome } from "./job.ts";
import { replayable } from "./replay.ts";

const DEFAULT_DELAY_MS = 500;
const DEFAULT_FACTOR = 2;

/** Gives the outcome of one attempt. It may watch that attempt, and end it early. */
type Attend = (execution: Execution) => Promise<Outcome>;

function retryOf({ retry = 0 }: Options): Exclude<Options["retry"], number | undefined> {
  return typeof retry === "number" ? { times: retry } : retry;
}

async function retrying(call: Call, nextPlan: () => Plan, attend: Attend): Promise<Outcome> {
  const { plan: { options }, cancellation } = call;
  const { times, when, delay = DEFAULT_DELAY_MS, factor = DEFAULT_FACTOR } = retryOf(options);
  const created = new Set<string>();
  for (let attempt = 1, waitMs = milliseconds(delay);; attempt++, waitMs *= factor) {
    const mayRepeat = attempt <= times;
    const execution = new Execution(nextPlan(), {
      ...call,
      created,
      mayRepeat,
      isRetried: mayRepeat,
    });
    const outcome = await attend(execution);
    const { result, cause } = outcome;
    const retryable = result.failed && (cause === undefined || cause.kind === "timeout");
    if (!mayRepeat || cancellation.cause?.kind === "requested") return outcome;
    if (!retryable || execution.cannotRepeat) {
      execution.reporter.giveUp();
      return outcome;
    }
    const again = await cancellation.wait(Promise.resolve(!when || when(result)));
    if (again) {
      const of = times === Infinity ? "" : ` of ${times + 1}`;
      execution.reporter.note(
        `Attempt ${attempt}${of} failed. Retrying in ${Math.round(waitMs)}ms`,
      );
      await cancellation.wait(undefined, waitMs);
    }
    if (!again || cancellation.cause) execution.reporter.giveUp();
    throwIfAborted(call, result);
    if (!again || cancellation.cause) return outcome;
  }
}

/** The outcome of a call that the script gave up while it was queued. The log never heard of it. */
function neverStarted({ plan, cancellation }: Call): Outcome {
  const options: Options = { ...plan.options, printer: "null", logFile: undefined };
  const job = new Job({ ...plan, options }, {});
  job.halt(cancellation.cause!);
  job.noteEnd();
  return job.settle(job.report());
}

export async function attempts(
  call: Call,
  attend: Attend = (execution) => execution.outcome,
): Promise<Outcome> {
  const { plan } = call;
  const nextPlan = retryOf(plan.options).times === 0 ? () => plan : replayable(plan, "retry");
  return await admitted(call, () => retrying(call, nextPlan, attend)) ?? neverStarted(call);
}
