// One call of `run`, as its promises and the loops over it share it.
import { ignore } from "../base/async.ts";
import type { Cancel } from "../base/timers.ts";
import type { Plan } from "../command/plan.ts";
import type { Call } from "../engine/execution/admission.ts";
import { attempts } from "../engine/execution/attempts.ts";
import { runBlocking } from "../engine/execution/blocking.ts";
import { canBlock } from "../engine/execution/check_plan.ts";
import type { Execution } from "../engine/execution/execution.ts";
import type { Outcome } from "../engine/execution/job.ts";
import { productsOf } from "../engine/stdio/product.ts";
import { REQUESTED } from "../engine/stop/cause.ts";
import { isWriter } from "../options/check.ts";
import type { Options } from "../options/options.ts";
import { currentCleanup, currentScope, inScope } from "../options/scope.ts";
import type { Transcript } from "../result/output/transcript.ts";
import { startSoon } from "./delayed_start.ts";

/** Gets each attempt's output, and nothing at the end. */
type Follower = (transcript?: Transcript) => void;

function hasDescriptor({ options, stages }: Plan): boolean {
  return [options, ...stages.map(({ own }) => own)].some(({ stdin, stdout, stderr, fds = {} }) => {
    const places: unknown[] = [stdin, stdout, stderr, ...Object.values(fds)];
    return places.flat(Infinity).some((place) => Object(place).fd > 2 && !isWriter(Object(place)));
  });
}

export class RunState {
  /** It rejects only if no attempt has a result. */
  readonly outcome: Promise<Outcome>;
  call: Call | undefined;
  settled = false;
  /** Present for `$`. It makes the call anew, with these options too. */
  addOptions: ((options: Options) => Call) | undefined;
  /** Present once it has run in a cleanup under `process.exit()`, where no promise settles. */
  blockedOutcome: Outcome | undefined;
  readonly #followers = new Set<Follower>();
  #latest: Execution | undefined;
  #keepsScriptAlive = false;

  /** Present until it starts, and does that. Given an error, it refuses the call instead. */
  #begin: ((refusal?: Error) => void) | undefined;
  #isPaused = false;

  /** What `makeCall` throws rejects the outcome. */
  constructor(makeCall: () => Call, delaysStart: boolean) {
    this.outcome = this.#run(makeCall, delaysStart);
  }

  #attempts(): Promise<Outcome> {
    if (currentCleanup()?.mustBlock && canBlock(this.call!.plan)) {
      this.blockedOutcome = runBlocking(this.call!.plan);
      return Promise.resolve(this.blockedOutcome);
    }
    return attempts(this.call!, (execution) => {
      this.#latest = execution;
      if (this.#keepsScriptAlive) execution.keepScriptAlive();
      for (const follow of this.#followers) follow(execution.transcript);
      return execution.outcome;
    });
  }

  async #run(makeCall: () => Call, delaysStart: boolean): Promise<Outcome> {
    try {
      const { plan } = this.call = makeCall();
      // A loop or `nothrow()` may follow, and each bears on how a product is written.
      const waits = delaysStart || productsOf(plan).length > 0;
      // The script may close a descriptor in its next statement, and open another file at that number.
      if (!waits || hasDescriptor(plan)) return await this.#attempts();
      const scope = currentScope();
      return await new Promise((resolve, reject) => {
        this.#begin = (refusal) => {
          this.#begin = undefined;
          if (refusal) return reject(refusal);
          resolve(new Promise((resolve) => resolve(inScope(scope, () => this.#attempts()))));
        };
        this.#startSoon();
      });
    } finally {
      this.settled = true;
      for (const follow of this.#followers) follow();
    }
  }

  #startSoon(): void {
    startSoon(() => {
      if (!this.#isPaused) this.#begin?.();
    });
  }

  get canStillChange(): boolean {
    return this.#begin !== undefined;
  }

  /** Puts the start off until `resume`, since the argument of a setting may have an `await`. */
  pause(): void {
    this.#isPaused = this.canStillChange;
  }

  resume(): void {
    if (!this.#isPaused) return;
    this.#isPaused = false;
    this.#startSoon();
  }

  /** Keeps the command from starting, or else stops it. */
  refuse(error: Error): void {
    if (this.#begin) this.#begin(error);
    else this.abandon().catch(ignore);
  }

  /** A detached command keeps the script alive only if the script waits for it. */
  keepScriptAlive(): void {
    this.#keepsScriptAlive = true;
    if (!this.settled) this.#latest?.keepScriptAlive();
  }

  /** Keeps stdout out of the logs from now on. */
  takeStdout(): void {
    this.follow((transcript) => {
      if (transcript) transcript.stdout.isTaken = true;
    });
  }

  /** Calls `follower` now too. */
  follow(follower: Follower): Cancel {
    this.#followers.add(follower);
    follower(this.#latest?.transcript);
    return () => this.#followers.delete(follower);
  }

  /** Ends the call wherever it stands: in the queue, in an attempt or between two. */
  async abandon(): Promise<void> {
    if (this.settled) return;
    this.call?.cancellation.cancel(REQUESTED);
    // If the command has exited already, this waits for the end of its background jobs.
    await this.#latest?.stop();
    await this.outcome.catch(ignore);
  }
}
