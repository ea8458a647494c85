// What one attempt at a plan owns, and how it is judged. `Execution` and `runBlocking` add only
// their own way of waiting.
import { now } from "../../base/timers.ts";
import { beginWork, endWork } from "../../base/work_clock.ts";
import type { Plan } from "../../command/plan.ts";
import type { RunRole } from "../../printers/github.ts";
import { Reporter } from "../../printers/reporter.ts";
import type { CommandError } from "../../result/errors.ts";
import type { Capture, StreamName } from "../../result/output/capture.ts";
import { DEFAULT_MAX_OUTPUT, Transcript } from "../../result/output/transcript.ts";
import type { Result } from "../../result/result.ts";
import type { Child } from "../../runtime/adapter.ts";
import { scriptPid } from "../../runtime/host.ts";
import { lacksTerminal } from "../../runtime/os/own_terminal.ts";
import { listProcesses } from "../../runtime/os/process_table.ts";
import { os } from "../../runtime/os/rules.ts";
import { Masker } from "../../text/masker.ts";
import { MARK_NAME, markOf, nextRun } from "../program/environment.ts";
import type { Program } from "../program/program.ts";
import { Descriptors, type FileUse } from "../stdio/descriptors.ts";
import { Destinations, type OutputEvents } from "../stdio/destinations.ts";
import { type Cause, overflowCause, spawnCause, streamCause } from "../stop/cause.ts";
import { type StopOrder, stopOrder } from "../stop/escalate.ts";
import { type Members, membersOf, type Root } from "../stop/members.ts";
import { type ProcessTree, treeOf } from "../stop/tree.ts";
import { registerWithWatchdog, unregisterFromWatchdog } from "../stop/watchdog.ts";
import { commitFiles } from "./atomic.ts";
import { endingsOf, wrapperStartError } from "./endings.ts";
import { readStepFiles } from "./failed_step.ts";
import { errorFor } from "./failure.ts";
import { adapterFor, type RunAdapter } from "./prepare.ts";
import { type Ending, makeResult, type Verdict } from "./verdict.ts";

export interface Outcome {
  result: Result;
  error: CommandError | undefined;
  cause: Cause | undefined;
}

export interface Use extends FileUse, RunRole {
  /** Whether a successful run is to replace its files. Default: always. */
  wants?(result: Result): boolean;
}

const NOT_REPEATED =
  "it was not tried again, since a loop, a writer or a descriptor had taken some of its output. " +
  "To retry, capture that output or send it to { file }";

const ZOMBIE_WARNING =
  "A command left a background job, which will stay as a zombie when it ends, since this script is " +
  "PID 1. Give the container an init, as with docker run --init.";

export class Job implements OutputEvents {
  readonly plan: Plan;
  readonly adapter: RunAdapter;
  readonly masker: Masker;
  readonly transcript: Transcript;
  readonly reporter: Reporter;
  readonly destinations: Destinations;
  readonly descriptors: Descriptors;
  /** Whether its processes must end when the script does. */
  readonly guarded: boolean;
  readonly number: number = nextRun();
  /** The processes that have started so far. */
  readonly roots: Root[] = [];
  /** Each stage's own stderr, in a pipeline. */
  readonly stderrs: (Capture | undefined)[] = [];
  cause: Cause | undefined;
  order: StopOrder | undefined;
  endings: Ending[] = [];
  /** For its error, beside the warnings of its stop. */
  notes: string[] = [];
  /** Where its command leaves its pid, if the script cannot learn that in time. */
  pidFile: string | undefined;
  durationMs = 0;
  settled = false;
  readonly #use: Use;
  readonly #began = now();
  readonly members: Members = membersOf(this.roots, this.mark, () => this.outputFds());

  constructor(plan: Plan, use: Use) {
    const { options } = plan;
    this.plan = plan;
    this.adapter = adapterFor(plan);
    this.guarded = !options.detached && !options.dryRun && !options.adapter;
    this.masker = new Masker(plan.secrets);
    this.transcript = new Transcript(options);
    if (use.isLive) this.transcript.keepOnlyTail();
    this.#use = use;
    this.reporter = new Reporter(this, { isDriven: use.isDriven, mayRepeat: use.mayRepeat });
    this.destinations = new Destinations(options, this.transcript, this);
    this.descriptors = new Descriptors(plan, this.destinations, use);
    for (const { shell } of plan.stages) delete shell?.report?.failed;
    beginWork();
  }

  /** Ends the run. The first cause counts, except that a failed stream replaces a `stop()`. */
  halt(cause: Cause): void {
    const replaces = !this.cause || (this.cause.kind === "requested" && cause.kind === "stream");
    if (replaces && !this.settled) this.cause = cause;
  }

  failed(what: string, error: unknown): void {
    this.halt(streamCause(what, error));
  }

  cannotStart(error: unknown): void {
    this.halt(spawnCause(error));
  }

  overflowed(): void {
    this.halt(overflowCause(this.plan.options.maxOutput ?? DEFAULT_MAX_OUTPUT));
  }

  captured(stream: StreamName, bytes: Uint8Array): Promise<unknown> | undefined {
    this.reporter.data(stream, bytes);
    return this.reporter.stalled();
  }

  /** Whether each process leads a session, and so a group, of its own. */
  get session(): boolean {
    // Where marks are hidden, a group is what ties orphans to a run. It would cost `/dev/tty`.
    return this.#asksForSession || (os.hidesMarks && lacksTerminal());
  }

  get #asksForSession(): boolean {
    const { processGroup, detached } = this.plan.options;
    return Boolean(processGroup || detached || this.transcript.terminal);
  }

  /** Tells its processes from the script's others. */
  get mark(): string {
    return markOf(this.number);
  }

  addRoot(child: Child, program: Program, pipes: string[] = []): Root {
    const group = { leadsGroup: this.session, signalsGroup: this.#asksForSession };
    const root = { child, program, status: undefined, ...group, pipes };
    this.roots.push(root);
    return root;
  }

  /** Call this before the first spawn, and whenever the roots have changed. */
  registerWithWatchdog(): void {
    if (!this.guarded || this.settled) return;
    const unmarked = this.plan.stages.some((stage) => stage.options.clearEnv);
    registerWithWatchdog(
      this.number,
      this.plan.options,
      this.roots,
      unmarked ? this.members.pipes() : [],
      this.pidFile,
      this.descriptors.files.replacements.map(({ temporary }) => temporary),
    );
  }

  /** The script's ends of the output pipes that are still open, where they are known. */
  outputFds(): number[] {
    return [];
  }

  get tree(): ProcessTree {
    return treeOf(this.members);
  }

  /** The order to stop it, which is made once. */
  orderStop(ctrlCDelivered = false): StopOrder {
    return this.order ??= stopOrder(this.plan.options, ctrlCDelivered);
  }

  reportStopWarnings(): void {
    for (const warning of this.order!.warnings) this.reporter.warnOnce(`After a stop, ${warning}.`);
  }

  /** After the exit: halts the run if a wrapper could not start its command. False if it did that. */
  checkWrappers(): boolean {
    const error = wrapperStartError(this);
    if (error) this.halt(spawnCause(error));
    return !error;
  }

  /** The first process of a container inherits every orphan, and no runtime waits for those. */
  #leavesOrphansToScript(): boolean {
    if (scriptPid !== 1 || !this.guarded || this.cause) return false;
    return this.members.find(listProcesses(MARK_NAME) ?? []).length > 0;
  }

  /** Notes how each stage ended, and when. */
  noteEnd(): Ending[] {
    endWork();
    if (!this.plan.options.dryRun) {
      readStepFiles(this.plan);
      if (this.#leavesOrphansToScript()) this.reporter.warnOnce(ZOMBIE_WARNING);
      this.durationMs = now() - this.#began;
    }
    return this.endings = endingsOf(this);
  }

  isWanted(): boolean {
    return this.#use.wants?.(makeResult(this).result) ?? true;
  }

  /** Whether another attempt would give a loop, a writer or a descriptor some output a second time. */
  get cannotRepeat(): boolean {
    const { transcript, destinations } = this;
    return destinations.hasDelivered || (transcript.feedsLoop && transcript.stdout.total > 0);
  }

  /** Puts its `atomic` files in place, judges it, and prints its last line. */
  report(): Verdict {
    if (commitFiles(this)) {
      // A run that has replaced a file must not fail any more. A broken log is now only a warning.
      this.settled = true;
      this.reporter.outlive();
    }
    for (const { target, keptIn } of this.descriptors.files.replacements) {
      if (keptIn) this.notes.push(`what it wrote for ${target} is kept in ${keptIn}`);
    }
    if (this.#use.isRetried && this.cannotRepeat) this.notes.push(NOT_REPEATED);
    const verdict = makeResult(this);
    this.reporter.exit(verdict.result);
    return verdict;
  }

  settle(reported: Verdict): Outcome {
    const { cause } = this;
    // `reporter.exit` can fail and set a new cause; the result must then be made again.
    const verdict = cause === reported.cause ? reported : makeResult(this);
    this.settled = true;
    this.reporter.outlive();
    const error = errorFor(this, verdict);
    return { result: verdict.result, error, cause };
  }

  /** From now on, what it left in the background may outlive the script. */
  release(): unknown {
    for (const { child } of this.roots) child.releaseTree?.();
    return this.guarded && unregisterFromWatchdog(this.number);
  }
}
