// A job on the event loop, from the printer's first line to the result.
import { deferred, never, settlesWithin } from "../../base/async.ts";
import { type CallSite, withCallSite } from "../../base/call_site.ts";
import { milliseconds } from "../../base/duration.ts";
import type { Plan, Stage } from "../../command/plan.ts";
import { inCleanup } from "../../options/scope.ts";
import { type Claim, claimTerminal } from "../../printers/shared/terminal.ts";
import type { StreamName } from "../../result/output/capture.ts";
import { transformProgram } from "../function_stage/program.ts";
import type { FarLaunch } from "../program/program.ts";
import { isReplayable } from "../stdio/input.ts";
import { type PipeContext, Pipes } from "../stdio/pipes.ts";
import { Cancellation } from "../stop/cancellation.ts";
import { type Cause, REQUESTED, SCRIPT_ENDED, signalCause, spawnCause } from "../stop/cause.ts";
import { type Deadlines, watchDeadlines } from "../stop/deadlines.ts";
import { restoreEcho } from "../stop/echo.ts";
import type { Guarded } from "../stop/ending/ending.ts";
import { awaitSignal, endedBySignal } from "../stop/ending/fatal_signals.ts";
import { finishStopsNow, graceLeft } from "../stop/escalate.ts";
import { guard, scriptIsDying, unguard } from "../stop/guard.ts";
import { isRunning } from "../stop/members.ts";
import { retireWatchdog, watchdogSuffices } from "../stop/watchdog.ts";
import { interpreted } from "../subset/program.ts";
import { flushFiles, sealFiles } from "./atomic.ts";
import { endingsOf } from "./endings.ts";
import { Job, type Outcome, type Use } from "./job.ts";
import { startPrograms } from "./start.ts";
import { stillRunning } from "./still_running.ts";
import { makeResult } from "./verdict.ts";

export interface Mode extends Use {
  cancellation: Cancellation;
  /** Absent if the script never sees its error. */
  callSite?: CallSite;
  /** Whether stdin stays open for the script to write to. */
  isDriven?: boolean;
  /** Streams that are captured only to be searched. */
  unprinted?: StreamName[];
}

/** How long a destination gets to take the last output of a command that was stopped. */
const LAST_WRITES_MS = { least: 250, afterFailure: 1000 };

export class Execution extends Job implements Guarded, PipeContext {
  readonly mode: Mode;
  readonly ownsKeyboard: boolean;
  readonly pipes: Pipes = new Pipes(this);
  readonly #started = deferred<boolean>();
  readonly #halted = deferred();
  readonly #concluded = deferred<Outcome>();
  /** Resolves to whether every stage has started. */
  readonly started: Promise<boolean> = this.#started.promise;
  /** As `outcome`, but it resolves even if the script is dying of a signal. */
  readonly concluded: Promise<Outcome> = this.#concluded.promise;
  readonly halted: Promise<void> = this.#halted.promise;
  readonly #outcome: Promise<Outcome>;
  readonly #ofCleanup = inCleanup();
  #deadlines: Deadlines | undefined;
  #terminal: Claim | undefined;
  #exited = false;
  #ctrlCDelivered = false;
  #keepsScriptAlive = false;
  #drained: Promise<void> | undefined;
  #sweeping: Promise<void> | undefined;

  constructor(plan: Plan, mode: Mode) {
    super(plan, mode);
    this.mode = mode;
    this.ownsKeyboard = plan.options.interactive === true;
    this.#outcome = this.#run();
  }

  /** It never rejects. A cleanup may wait for a command of the script's, which is held back by then. */
  get outcome(): Promise<Outcome> {
    return inCleanup() && !this.#ofCleanup ? this.concluded : this.#outcome;
  }

  async #run(): Promise<Outcome> {
    const { plan, reporter, mode: { cancellation, callSite } } = this;
    if (scriptIsDying()) await never();
    reporter.start();
    if (plan.options.dryRun) this.#started.resolve(true);
    else {
      if (this.guarded) guard(this);
      this.#deadlines = watchDeadlines(plan, this);
      const stopListening = cancellation.listen((cause) =>
        cause === REQUESTED ? this.stop() : this.halt(cause)
      );
      await this.#start();
      await this.#untilHalted(this.#allExited());
      if (!this.cause) {
        this.#exited = true;
        this.#deadlines.endIdle();
        await this.#untilHalted(this.#drain());
        if (this.descriptors.files.replacements.length > 0) {
          await this.#untilHalted(flushFiles(this));
        }
      }
      this.#deadlines.end();
      stopListening();
      if (this.cause) await this.#stopAndDrain(this.cause);
      else if (this.checkWrappers() && this.#farSideRuns()) {
        this.notes.push(
          "its client ended before the command was known to have, so that was stopped",
        );
        await this.#endTree();
      }
      this.#terminal?.release();
      await this.#closeFiles();
      // A background job that has cost the run its file must not write on for ever.
      if (this.cause && !this.order) await this.#endTree();
    }

    // Ctrl-C can end the command before the script hears of it, and is then no failure to report.
    // A command that owns the keyboard may answer it with any status.
    const mayBeCtrlC = this.noteEnd().some(endedBySignal) || this.ownsKeyboard;
    if (mayBeCtrlC && this.guarded && !this.cause) await awaitSignal();
    if (this.guarded && scriptIsDying()) await this.#endTree();
    const verdict = this.report();
    // A write of the printer's last lines may yet fail the run.
    const written = !this.cause && reporter.written();
    if (written) await this.#inTimeLeft(written);
    const outcome = this.settle(verdict);
    if (outcome.error && callSite) outcome.error = withCallSite(outcome.error, callSite);
    this.#concluded.resolve(outcome);

    // The script goes on only if it is not dying, and once the printer's last lines have been read.
    const released = this.release();
    if (this.guarded) await unguard(this);
    await released;
    const stalled = !this.cause && !plan.options.dryRun && reporter.behind();
    if (stalled) await this.#inTimeLeft(stalled);
    this.transcript.end(outcome.error);
    return outcome;
  }

  #allExited(): Promise<unknown> {
    return Promise.all(this.roots.map((root) => root.child.exited));
  }

  #untilHalted(work: Promise<unknown>): Promise<unknown> {
    return Promise.race([work, this.#halted.promise]);
  }

  #inTimeLeft(work: Promise<unknown>): Promise<unknown> {
    const leftMs = milliseconds(this.plan.options.timeout ?? Infinity) - this.durationMs;
    return this.mode.cancellation.wait(work, leftMs);
  }

  async #start(): Promise<void> {
    try {
      if (this.ownsKeyboard && this.guarded) this.#terminal = claimTerminal();
      if (this.#terminal?.waiting) await this.#untilHalted(this.#terminal.waiting);
      if (!this.cause) await this.#untilHalted(startPrograms(this, this.#launch()));
    } catch (error) {
      this.halt(spawnCause(error));
    }
    this.#applyKeepAlive();
    this.#started.resolve(!this.cause);
  }

  #launch(): FarLaunch {
    const { plan, adapter, reporter: { warnOnce: warn } } = this;
    const { input, detached } = plan.options;
    const wholeInput = !this.isDriven && input !== undefined && isReplayable(input);
    const start = (plan: Plan): Execution =>
      new Execution(plan, { cancellation: new Cancellation(plan) });
    return {
      plan,
      inTerminal: false,
      isDriven: this.isDriven,
      programFor: adapter.programFor,
      mark: detached ? undefined : this.mark,
      halted: () => this.#halted.promise,
      changed: () => this.registerWithWatchdog(),
      atEnd: (release) => this.concluded.then(release),
      inScript: (stage) =>
        stage.transform
          ? transformProgram(stage, stage === plan.stages.at(-1), this)
          : interpreted(stage, { adapter, warn, wholeInput, start }),
    };
  }

  /** If ssh or docker itself was killed or cut off, its command is still there. */
  #farSideRuns(): boolean {
    return this.roots.some(({ program, status }) => program.far?.outlives(status!));
  }

  /** Resolves when all the output has been read and written. */
  #drain(): Promise<void> {
    return this.#drained ??= this.pipes.drain().then(() => this.destinations.flush());
  }

  async #closeFiles(): Promise<void> {
    const { files } = this.descriptors;
    sealFiles(this);
    const writing = this.destinations.release();
    // The number of a descriptor that is closed under a pending write could go to another file.
    if (this.cause && !await settlesWithin(writing, 0)) {
      writing.then(() => files.close());
    } else files.close();
  }

  async #endTree(freezeFirst = false): Promise<void> {
    await this.tree.end(Object.assign(this.orderStop(this.#ctrlCDelivered), { freezeFirst }));
    this.reportStopWarnings();
  }

  async #stopAndDrain({ kind }: Cause): Promise<void> {
    if (kind === "timeout") this.notes = stillRunning(this);
    await this.#endTree(kind === "stream");
    if (this.guarded && this.roots.length > 0) restoreEcho(this.plan.options);
    // A process that outlasted SIGKILL gives no status, and must not keep the script alive.
    if (!await settlesWithin(this.#allExited(), LAST_WRITES_MS.least)) {
      for (const { child } of this.roots) child.keepScriptAlive(false);
    }
    const requested = this.cause!.kind === "requested";
    await this.#allowLastWrites(this.#drain(), requested ? Infinity : LAST_WRITES_MS.afterFailure);
  }

  async #allowLastWrites(writing: Promise<unknown>, mostMs: number): Promise<void> {
    const limit = Math.max(Math.min(graceLeft(this.order), mostMs), LAST_WRITES_MS.least);
    if (await settlesWithin(writing, limit)) return;
    // Output that a busy script has yet to read is no fault of a destination's.
    if (this.pipes.abandon() && await settlesWithin(writing, LAST_WRITES_MS.least)) return;
    this.failed("a destination", new Error("it did not take the last output in time"));
  }

  get watchdogSuffices(): boolean {
    return !this.isDriven && !this.ownsKeyboard && watchdogSuffices(this.plan);
  }

  get isDriven(): boolean {
    return this.mode.isDriven === true;
  }

  activity(busy: Promise<unknown> | undefined): void {
    this.#deadlines?.activity(busy);
  }

  sawSecret(secret: string): void {
    this.masker.add(secret);
  }

  override captured(stream: StreamName, bytes: Uint8Array): Promise<unknown> | undefined {
    if (this.mode.unprinted?.includes(stream)) return this.reporter.stalled();
    const stalled = super.captured(stream, bytes);
    // The log is held until this very command hands the terminal back, so it must not wait for that.
    return this.#terminal ? undefined : stalled;
  }

  override outputFds(): number[] {
    return this.pipes.outputFds();
  }

  override halt(cause: Cause): void {
    super.halt(cause);
    if (this.cause !== cause) return;
    this.pipes.stopFeeding();
    this.transcript.detachAll();
    this.#halted.resolve();
  }

  get pid(): number | undefined {
    return this.roots.at(-1)?.child.pid;
  }

  get pids(): (number | undefined)[] {
    return endingsOf(this).map(({ pid }) => pid);
  }

  /** Whether a stage, or with none any stage, has yet to exit. */
  runs(stage?: Stage): boolean {
    if (stage) return !this.roots.find((root) => root.program.stages.includes(stage))?.status;
    return !this.#exited && !this.settled && this.roots.some(isRunning);
  }

  /** Ends the whole tree, or what is left of it if the command has already exited. */
  async stop(): Promise<Outcome> {
    const { roots } = this;
    this.keepScriptAlive();
    if (this.runs() || roots.length === 0) this.halt(REQUESTED);
    else if (!this.cause || (this.settled && !this.order)) {
      this.transcript.detachAll();
      // The roots may have ended long ago, and their ids may lead other groups by now.
      for (const root of roots) root.leadsGroup = false;
      await (this.#sweeping ??= this.#endTree());
      await this.#allowLastWrites(this.outcome, Infinity);
    }
    return await this.outcome;
  }

  kill(signal: string): void {
    if (this.runs()) this.tree.signal(signal);
  }

  /** Makes even a detached command keep the script alive, because the script waits for it. */
  keepScriptAlive(): void {
    this.#keepsScriptAlive = true;
    this.#applyKeepAlive();
  }

  #applyKeepAlive(): void {
    if (this.plan.options.detached) {
      this.roots.forEach(({ child }) => child.keepScriptAlive(this.#keepsScriptAlive));
    }
  }

  interrupt(signal: string, ctrlCDelivered: boolean): void {
    this.#ctrlCDelivered = ctrlCDelivered;
    this.halt(signalCause(signal));
  }

  stopForExit(): void {
    this.tree.endBeforeExit(this.orderStop());
  }

  finishStopForExit(): void {
    finishStopsNow();
    retireWatchdog();
    if (this.settled) return;
    this.cause ??= SCRIPT_ENDED;
    restoreEcho(this.plan.options);
    if (!this.reporter.needsCutOff) return;
    this.noteEnd();
    this.reporter.cutOff(makeResult(this).result);
  }

  killNow(): void {
    this.orderStop(this.#ctrlCDelivered).killAt = 0;
  }
}
