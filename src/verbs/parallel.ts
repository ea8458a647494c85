// Runs a job for each item, a few at a time.
import { deferred, ignore, never, pace, settlesWithin } from "../base/async.ts";
import { withCallSite } from "../base/call_site.ts";
import * as is from "../base/checks.ts";
import { Cancellation } from "../engine/stop/cancellation.ts";
import { JobFailed, REQUESTED } from "../engine/stop/cause.ts";
import { scriptIsDying, watchSignals } from "../engine/stop/guard.ts";
import type { Options } from "../options/options.ts";
import { currentCleanup, currentScope, type Group, inScope } from "../options/scope.ts";
import { boardFor, type Tally } from "../printers/shared/board.ts";
import { coreCount } from "../runtime/cores.ts";
import { type Context, optionsFor, type Setting } from "./context.ts";
import { abortedError, type FailedJob, failedJobsError } from "./parallel_errors.ts";

/** The options of `parallel`. Those that it shares with commands are defaults for its jobs. */
export interface ParallelOptions<Item> extends Omit<Options, "concurrency" | "label"> {
  /** The most jobs at once. Default: the number of cores. */
  concurrency?: number;
  /** Names an item in logs and errors. Default: a string or number itself, or else its position. */
  label?: (item: Item) => string;
  /** Runs every job in spite of failures, and then rejects with a `JobsError`. */
  keepGoing?: boolean;
}

type Items<Item> = Iterable<Item> | AsyncIterable<Item>;

/** The longest wait for the items' iterator to clean up after an early end. */
const CLOSING_MS = 250;

const checkOwnOptions = is.shape({
  concurrency: is.integer(1),
  label: is.callable,
  keepGoing: is.boolean,
});

function iteratorOf<Item>(items: Items<Item>): Iterator<Item> | AsyncIterator<Item> {
  if (is.hasMethod(items, Symbol.asyncIterator)) {
    return (items as AsyncIterable<Item>)[Symbol.asyncIterator]();
  }
  if (is.hasMethod(items, Symbol.iterator)) return (items as Iterable<Item>)[Symbol.iterator]();
  return is.refuse("The items", "an array, or another iterable that is no string", items);
}

async function close(iterator: Iterator<unknown> | AsyncIterator<unknown>): Promise<void> {
  try {
    await iterator.return?.();
  } catch { /* As in a for loop, the error that ended the loop counts. */ }
}

function sizeOf(items: unknown): number | undefined {
  if (Array.isArray(items)) return items.length;
  return is.isA(items, "Set") || is.isA(items, "Map") ? items.size : undefined;
}

function nameOf<Item>(item: Item, index: number, label?: (item: Item) => string): string {
  const name = label ? label(item) : item;
  const isText = ["string", "number", "bigint"].includes(typeof name);
  if (label && !isText) is.refuse("What label returns", "a string", name);
  return (isText && String(name)) || `#${index + 1}`;
}

/** Shows the tally in the live view, until the returned function is called. */
function showTally({ job }: Context, options: Options, tally: Tally): () => unknown {
  const isLive = options.printer === "live" && !options.dryRun && !job;
  const hide = isLive && boardFor(options)?.countJobs(tally);
  if (!hide) return ignore;
  const end = (): Promise<void> => {
    hide();
    return unwatch();
  };
  const unwatch = watchSignals(() => scriptIsDying() && end());
  return end;
}

export async function parallel<Item, Value, Runner>(
  context: Context,
  items: Items<Item>,
  job: (item: Item, runner: Runner) => Value | PromiseLike<Value>,
  runnerWith: (setting: Setting) => Runner,
  given: ParallelOptions<Item> = {},
): Promise<Value[]> {
  is.callable(job, "The job");
  if (!is.isRecord(given)) is.refuse("options", "an object", given);
  const { concurrency = coreCount(), label, keepGoing, ...rest }: ParallelOptions<Item> = given;
  checkOwnOptions({ concurrency, label, keepGoing }, "");
  const options = optionsFor(context, rest);
  const { job: outerJob, queue } = context;
  const iterator = iteratorOf(items);

  const cancellation = new Cancellation({ options, stages: [], job: outerJob });
  const running = new Set<AbortController>();
  const failed = new AbortController();
  const everyJob: Group = { signal: failed.signal, calls: new Set() };
  const outer = currentScope();
  const layers = [...outer.layers ?? [], ...context.layers];
  const tally: Tally = { done: 0, failed: 0, running: 0, total: sizeOf(items) };
  const values: Value[] = [];
  /** It is filled only under `keepGoing`, whose error names every item. */
  const pulled: Item[] = [];
  const failures: FailedJob[] = [];
  let fatal: { error: unknown } | undefined;
  let jobEnded = deferred();

  function stopJobs(reason: unknown): void {
    for (const controller of running) controller.abort(reason);
  }

  function fail(error: unknown, what: string): void {
    if (cancellation.cause) return;
    fatal ??= { error };
    if (keepGoing) return;
    stopJobs(new JobFailed(what));
    cancellation.cancel(REQUESTED);
  }

  async function runJob(item: Item, index: number, name: string): Promise<void> {
    const controller = new AbortController();
    const calls = new Set<Promise<unknown>>();
    const groups = [{ signal: controller.signal, calls }, everyJob, ...outerJob?.groups ?? []];
    const own = { label: name, groups, cleanup: currentCleanup() };
    const defaults = Object.freeze({ ...options, label: name });
    const runner = runnerWith({ defaults, layers: [defaults], queue, job: own });
    // The job's own signal follows `signal`, which must not refuse the commands of a `finally`.
    const { signal: _, ...shared } = defaults;
    const scope = { ...outer, options: shared, layers: [...layers, defaults], job: own };
    tally.running = running.add(controller).size;
    try {
      values[index] = await inScope(scope, () => job(item, runner));
      tally.done++;
    } catch (error) {
      if (!cancellation.cause) tally.failed++;
      if (keepGoing) failures.push({ index, name, error });
      else fail(error, `the job ${name}`);
      controller.abort(new JobFailed(`the job ${name}`));
    }
    // A job that ran several commands at once has ended with the first of them.
    if (controller.signal.aborted) await Promise.allSettled(calls);
    running.delete(controller);
    tally.running = running.size;
    jobEnded.resolve();
  }

  async function untilFewerThan(count: number): Promise<void> {
    while (running.size >= count) {
      jobEnded = deferred();
      await jobEnded.promise;
    }
  }

  /** Gives whether it came to the end of the items. */
  async function startJobs(): Promise<boolean> {
    while (!cancellation.cause) {
      const next = await cancellation.wait(Promise.resolve(iterator.next()));
      if (!next || cancellation.cause) break;
      if (next.done) return true;
      if (scriptIsDying()) await never();
      const index = values.length++;
      const name = nameOf(next.value, index, label);
      if (keepGoing) pulled.push(next.value);
      runJob(next.value, index, outerJob ? `${outerJob.label}/${name}` : name);
      await untilFewerThan(concurrency);
      await pace();
    }
    return false;
  }

  const hideTally = showTally(context, options, tally);
  const stopListening = cancellation.listen(({ cause }) => stopJobs(cause));
  const exhausted = await startJobs().catch((error) => fail(error, "reading the items"));
  if (exhausted) tally.total = values.length;
  // A generator that is waiting for its next item returns only after that, which may be never.
  const closing = exhausted ? undefined : close(iterator);
  await untilFewerThan(1);
  stopListening();
  const { cause } = cancellation;
  if (closing) await settlesWithin(closing, CLOSING_MS);
  if (fatal || cause || failures.length > 0) {
    // The script never gets the handles of what its jobs have started.
    failed.abort(new JobFailed("parallel"));
    await Promise.allSettled(everyJob.calls);
  }
  await hideTally();

  if (fatal) throw fatal.error;
  if (cause) throw withCallSite(abortedError(cause), context.callSite);
  if (failures.length > 0) throw failedJobsError(failures, pulled, values);
  return values;
}
