// Lets a call begin, at once or when its runner's queue has room.
import { briefly, withCallSite } from "../base/call_site.ts";
import type { Plan, Stage } from "../command/plan.ts";
import { isWriter } from "../options/check.ts";
import { noteQueued } from "../printers/board.ts";
import type { Result } from "../result/result.ts";
import { holdErrors, isReplayable } from "../stdio/input.ts";
import { abortCause } from "../stop/cause.ts";
import { signalsOf } from "../stop/deadlines.ts";
import { Masker } from "../text/masker.ts";
import { checkPlan } from "./check_plan.ts";
import type { Mode } from "./execution.ts";
import { causeError } from "./failure.ts";
import { countWaiting, type Queue, type Ticket, tryEnter, Waiter } from "./queue.ts";

/** One call of a verb: the plan, and how to run it. */
export interface Call extends Mode {
  plan: Plan;
  queue: Queue | undefined;
}

/** What a call does once it may. */
export interface Task<T> {
  work(call: Call): Promise<T>;
  /** Gets the promise of that work when it begins. That gives `undefined` if the call gave up first. */
  accept(working: Promise<T | undefined>): void;
}

/** Behind this many, a command keeps its stack as text, which takes time to make but can be shared. */
const LONG_QUEUE = 1000;

export function throwIfAborted({ plan, callSite }: Call, result?: Result): void {
  const signal = signalsOf(plan).find((each) => each.aborted);
  if (!signal) return;
  throw withCallSite(
    causeError(plan, new Masker(plan.secrets), abortCause(signal), result),
    callSite,
  );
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

async function perform<T>(call: Call, task: Task<T>, ticket: Ticket | undefined): Promise<T> {
  const releaseInput = holdErrors(call.plan.options.input);
  try {
    if (!ticket) return await task.work(call);
    const begin = (): Promise<T> => task.work({ ...call, ticket });
    return await (callsScript(call.plan) ? ticket.lending(begin) : begin());
  } finally {
    releaseInput();
    ticket?.leave();
  }
}

class QueuedCall<T> extends Waiter {
  readonly #call: Call;
  readonly #task: Task<T>;
  readonly #releaseInput: () => void;
  readonly #dequeue: () => void;

  constructor(call: Call, task: Task<T>, giveUp: AbortSignal | undefined) {
    super(call.queue!, signalsOf(call.plan).concat(giveUp ?? []));
    this.#call = call;
    this.#task = task;
    this.#releaseInput = holdErrors(call.plan.options.input);
    this.#dequeue = noteQueued(call.plan.options);
  }

  protected override entered(ticket: Ticket | undefined): void {
    try {
      throwIfAborted(this.#call);
      this.#task.accept(
        ticket ? perform(this.#call, this.#task, ticket) : Promise.resolve(undefined),
      );
    } catch (error) {
      ticket?.leave();
      this.#task.accept(Promise.reject(error));
    }
    this.#dequeue();
    this.#releaseInput();
  }
}

/** Begins the task once the queue has room, and synchronously if it has room now. */
export function admit<T>(call: Call, task: Task<T>, giveUp?: AbortSignal): void {
  const queue = call.plan.options.dryRun ? undefined : call.queue;
  checkPlan(call.plan, call.interactive);
  throwIfAborted(call);
  const ticket = queue && tryEnter(queue);
  if (!queue || ticket) return task.accept(perform(call, task, ticket));
  if (countWaiting(queue) >= LONG_QUEUE) call.callSite = briefly(call.callSite);
  new QueuedCall(call, task, giveUp).enter();
}

/** `admit`, as a promise. It resolves to `undefined` if `giveUp` aborts while the call waits. */
export function admitted<T>(
  call: Call,
  work: Task<T>["work"],
  giveUp?: AbortSignal,
): Promise<T | undefined> {
  return new Promise((accept) => admit(call, { work, accept }, giveUp));
}
