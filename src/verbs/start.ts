import { deferred } from "../base/async.ts";
import { withCallSite } from "../base/call_site.ts";
import { isRecord } from "../base/checks.ts";
import type { Duration } from "../base/duration.ts";
import { admitted, type Call } from "../engine/execution/admission.ts";
import { attempts } from "../engine/execution/attempts.ts";
import { Execution } from "../engine/execution/execution.ts";
import { expectError } from "../engine/execution/failure.ts";
import { leavesOf } from "../engine/stdio/product.ts";
import { REQUESTED } from "../engine/stop/cause.ts";
import { checkOptions } from "../options/check.ts";
import type { Destination, Options } from "../options/options.ts";
import { STREAMS } from "../result/output/capture.ts";
import type { Result } from "../result/result.ts";
import { Expecter } from "../wait/expecter.ts";
import { describePatterns, type Match, toPatterns } from "../wait/haystack.ts";
import { callFor, type Context } from "./context.ts";
import { DRY_MATCH, LiveProcess, type Process } from "./process/process.ts";
import { awaitReady, type Ready, refuseIfTaken, toReadiness } from "./process/ready.ts";

/** What `wait` resolves with. */
export interface Waited {
  /** Where the pattern was found. */
  match: Match;
  /** The command, after it was stopped. */
  result: Result;
}

/** The options of `start`. */
export interface StartOptions extends Options {
  /** What must hold before `start` resolves. A port or URL is probed from the script's own host. */
  ready?: Ready;
  /** When to give up on `ready`, and stop the command. Default: 1 minute. */
  readyWithin?: Duration;
}

/** A stream that is merged into the other has no output of its own either. */
function isDropped(destination: Options["stdout" | "stderr"]): boolean {
  return destination === "null" || destination === "stdout" || destination === "stderr";
}

/** Captures, without printing, the streams that go elsewhere, so that patterns can be found there. */
function watching(call: Call): Call {
  const { plan } = call;
  if (
    plan.stages.every(({ options }) => isDropped(options.stderr)) && isDropped(plan.options.stdout)
  ) {
    throw new TypeError(
      'No pattern can be found in output that goes to "null". To hide it, use printer',
    );
  }
  const unprinted = STREAMS.filter((stream) => {
    const leaves = leavesOf((plan.options[stream] ?? "capture") as Destination);
    return !leaves.some((leaf) => typeof leaf === "string" && leaf !== "inherit");
  });
  const tee = (options: Options): Options => ({
    ...options,
    ...Object.fromEntries(
      unprinted.filter((stream) => options[stream] === plan.options[stream])
        .map((stream) => [stream, [options[stream], "capture"]]),
    ),
  });
  const stages = plan.stages.map((stage) => ({ ...stage, options: tee(stage.options) }));
  return { ...call, unprinted, plan: { ...plan, stages, options: tee(plan.options) } };
}

export async function start(
  context: Context,
  command: unknown,
  options: StartOptions = {},
): Promise<Process> {
  if (!isRecord(options)) checkOptions(options);
  const { ready, readyWithin, ...rest }: StartOptions = options;
  const readiness = toReadiness(ready, readyWithin);
  const given = { ...callFor(context, command, rest), isLive: true };
  if (readiness?.patterns && given.plan.options.detached) {
    throw new TypeError(
      "The script reads no output of a detached command: give ready a port or URL",
    );
  }
  const call = { ...readiness?.patterns ? watching(given) : given, isDriven: true };
  const { promise, resolve, reject } = deferred<Process>();
  admitted(call, async (mode) => {
    if (readiness?.endpoint) await refuseIfTaken(call, readiness.endpoint);
    const execution = new Execution(call.plan, mode);
    if (await execution.started) {
      if (readiness) await awaitReady(execution, readiness);
      resolve(new LiveProcess(execution));
    }
    // Waiting for the outcome holds the place in the queue. After `resolve`, `reject` does nothing.
    const outcome = await execution.outcome;
    reject(outcome.error);
    return outcome;
  }).catch(reject);
  return await promise;
}

export async function wait(
  context: Context,
  command: unknown,
  pattern: unknown,
  options: unknown,
): Promise<Waited> {
  const call = watching({ ...callFor(context, command, options), isLive: true });
  const patterns = toPatterns(pattern);
  let match: Match | undefined;
  let unmatched!: (result: Result) => Error;
  const { result, error, cause } = await attempts(call, async (execution) => {
    const expecter = new Expecter(execution.transcript);
    const reason = `ended before it printed ${describePatterns(pattern)}`;
    unmatched = (result) =>
      expectError(execution, reason, expecter.latest(execution.masker), { result });
    execution.keepScriptAlive();
    match = call.plan.options.dryRun
      ? DRY_MATCH
      : await expecter.find(patterns, Infinity) as Match | undefined;
    if (!match) return await execution.outcome;
    // After a match, the command's own status is no reason for another attempt.
    call.cancellation.cancel(REQUESTED);
    return await execution.stop();
  });
  if (cause && cause.kind !== "requested") throw error;
  if (!match) throw withCallSite(unmatched(result), call.callSite);
  return { match, result };
}
