// Lets a call begin, at once or when its runner's queue has room.
import { type CallSite, withCallSite } from "../../base/call_site.ts";
import { onMicrotask } from "../../base/timers.ts";
import type { Plan, Stage } from "../../command/plan.ts";
import { isWriter } from "../../options/check.ts";
import { inCleanup } from "../../options/scope.ts";
import { noteQueued } from "../../printers/shared/board.ts";
import type { Result } from "../../result/result.ts";
import { takeStreams } from "../stdio/given_streams.ts";
import { isReplayable } from "../stdio/input.ts";
import { checkPlan } from "./check_plan.ts";
import type { Mode } from "./execution.ts";
import { causeError } from "./failure.ts";
import type { Outcome } from "./job.ts";
import { enter, leave, type Places, type Queue, sharing, tryEnter } from "./queue.ts";

/** One call of a verb: the plan, and how to run it. */
export interface Call extends Mode {
  plan: Plan;
  callSite: CallSite;
  queue: Queue | undefined;
}

type Work = (call: Call) => Promise<Outcome>;

export function throwIfAborted({ plan, callSite, cancellation }: Call, result?: Result): void {
  const { cause } = cancellation;
  if (cause?.kind !== "abort") return;
  throw withCallSite(causeError({ plan }, cause, result), callSite);
}

function hasWriter(place: unknown): boolean {
  return Array.isArray(place)
    ? place.some(hasWriter)
    : typeof place === "object" && isWriter(place);
}

/** Whether the run may have to wait for the script's own code, which could run further commands. */
function callsScript({ options, stages }: Plan): boolean {
  const { onLine, onData, input, retry, stdout, output, printer } = options;
  const inStage = ({ transform, options: { stderr, fds } }: Stage): boolean =>
    transform !== undefined || hasWriter(stderr) || (!!fds && hasWriter(Object.values(fds)));
  return stages.some(inStage) ||
    Boolean(onLine ?? onData ?? (typeof retry === "object" && retry.when)) ||
    (input !== undefined && !isReplayable(input)) || typeof printer === "object" ||
    hasWriter(stdout) || hasWriter(output);
}

/**
 * Calls `work` once the queue has room, and synchronously if it has room now. If the call is
 * cancelled before then, an abort throws, and any other cause gives `undefined`.
 */
export function admitted(call: Call, work: Work): Promise<Outcome | undefined> {
  const outcome = runInPlace(call, work);
  for (const { calls } of call.plan.job?.groups ?? []) {
    const forget = (): boolean => calls.delete(outcome);
    calls.add(outcome);
    outcome.then(forget, forget);
  }
  return outcome;
}

async function runInPlace(call: Call, work: Work): Promise<Outcome | undefined> {
  const { plan, cancellation } = call;
  // The commands of a script that is ending never give their places up.
  const queue = plan.options.dryRun || inCleanup() ? undefined : call.queue;
  const releaseStreams = takeStreams(plan);
  let places: Places | undefined;
  let outcome: Outcome | undefined;
  try {
    checkPlan(plan, call.isDriven);
    places = queue && tryEnter(queue);
    if (queue && !places) {
      const dequeue = noteQueued(plan.options);
      places = await enter(queue, cancellation);
      // The live view starts its count afresh when it has no command, so this one must start first.
      onMicrotask(dequeue);
    }
    throwIfAborted(call);
    if (cancellation.cause) return undefined;
    outcome = await (places && callsScript(plan) ? sharing(places, () => work(call)) : work(call));
    return outcome;
  } finally {
    releaseStreams(outcome?.result.failed === true);
    if (places) leave(places, !outcome?.result.success);
  }
}
