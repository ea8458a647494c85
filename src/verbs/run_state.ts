// One call of `run`, as its promises and the loops over it share it.
import { ignore } from "../base/async.ts";
import type { Cancel } from "../base/timers.ts";
import type { Call } from "../engine/execution/admission.ts";
import { attempts } from "../engine/execution/attempts.ts";
import { runBlocking } from "../engine/execution/blocking.ts";
import { canBlock } from "../engine/execution/check_plan.ts";
import type { Execution } from "../engine/execution/execution.ts";
import type { Outcome } from "../engine/execution/job.ts";
import { productsOf } from "../engine/stdio/product.ts";
import { REQUESTED } from "../engine/stop/cause.ts";
import { currentCleanup } from "../options/scope.ts";
import type { Transcript } from "../result/output/transcript.ts";
import { startSoon } from "./delayed_start.ts";

/** Gets each attempt's output, and nothing at the end. */
type Follower = (transcript?: Transcript) => void;

export class RunState {
  /** It rejects only if no attempt has a result. */
  readonly outcome: Promise<Outcome>;
  call: Call | undefined;
  settled = false;
  /** Present once it has run in a cleanup under `process.exit()`, where no promise settles. */
  blockedOutcome: Outcome | undefined;
  readonly #followers = new Set<Follower>();
  #latest: Execution | undefined;
  #keepsScriptAlive = false;

  /** Present for as long as the start is delayed. */
  #refuse: ((error: Error) => void) | undefined;

  /** What `makeCall` throws rejects the outcome. */
  constructor(makeCall: () => Call, delaysStart: boolean) {
    this.outcome = this.#run(makeCall, delaysStart);
  }

  #attempts(): Promise<Outcome> {
    this.#refuse = undefined;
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

  /** Gives `false` if it is too late for the command not to start. */
  holdBack(error: Error): boolean {
    const refuse = this.#refuse;
    this.#refuse = undefined;
    refuse?.(error);
    return refuse !== undefined;
  }

  async #run(makeCall: () => Call, delaysStart: boolean): Promise<Outcome> {
    try {
      this.call = makeCall();
      // A loop or `nothrow()` may follow, and each bears on how a product is written.
      if (!delaysStart && productsOf(this.call.plan).length === 0) return await this.#attempts();
      return await new Promise((resolve, reject) => {
        this.#refuse = reject;
        startSoon(() => {
          if (this.#refuse) this.#attempts().then(resolve, reject);
        });
      });
    } finally {
      this.settled = true;
      for (const follow of this.#followers) follow();
    }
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
