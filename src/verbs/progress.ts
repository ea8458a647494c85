// One call of `run`, as its promises and the loops over it share it.
import { ignore } from "../base/async.ts";
import type { Plan } from "../command/plan.ts";
import type { Call } from "../execution/admission.ts";
import { Attempts } from "../execution/attempts.ts";
import type { Execution } from "../execution/execution.ts";
import type { Outcome } from "../execution/job.ts";
import { isTolerated } from "../execution/verdict.ts";
import type { Transcript } from "../output/transcript.ts";
import type { Result } from "../result/result.ts";

type Resolve = (result: Result | Promise<never>) => void;

/** Gets each attempt's output, and nothing at the end. */
type Follower = (transcript?: Transcript) => void;

/** The attempts, from the first to the end of the last. */
interface Begun {
  /** It rejects only if no attempt has a result. */
  outcome?: Promise<Outcome>;
  current?: Execution | undefined;
  /** It outlasts `current`, for a loop that starts after the end. */
  latest?: Transcript;
  settled?: boolean;
}

export class Progress extends Attempts {
  plan: Plan | undefined;
  #begun: Begun | undefined;
  #held = false;
  #followers: Set<Follower> | undefined;
  /** The promise that waits with it in a queue. A closure would double what that keeps. */
  #resolve: Resolve | undefined;
  #tolerant = false;

  /** What `makeCall` throws becomes the outcome. */
  constructor(makeCall: () => Call) {
    super();
    try {
      const call = makeCall();
      this.plan = call.plan;
      this.begin(call);
    } catch (error) {
      this.accept(Promise.reject(error));
    }
  }

  get settled(): boolean {
    return this.#begun?.settled === true;
  }

  protected override attend(execution: Execution): Promise<Outcome> {
    const begun = this.#begun ??= {};
    begun.current = execution;
    begun.latest = execution.transcript;
    if (this.#held) execution.keepScriptAlive();
    this.#followers?.forEach((follow) => follow(begun.latest));
    return execution.outcome;
  }

  override accept(outcome: Promise<Outcome>): void {
    const begun = this.#begun ??= {};
    const end = (): void => {
      begun.current = undefined;
      begun.settled = true;
      this.#followers?.forEach((follow) => follow());
    };
    (begun.outcome = outcome).then(end, end);
    if (this.#resolve) this.settle(this.#resolve, this.#tolerant);
    this.#resolve = undefined;
  }

  /** Settles a promise as `run` would, or with `tolerant` as `tryRun` would. */
  settle(resolve: Resolve, tolerant: boolean): void {
    const reject = (error: unknown): void => resolve(Promise.reject(error));
    const outcome = this.#begun?.outcome;
    if (outcome) {
      outcome.then(
        ({ result, error, cause }) =>
          error && !(tolerant && isTolerated(cause)) ? reject(error) : resolve(result),
        reject,
      );
    } else if (this.#resolve) {
      const unfollow = this.follow(() =>
        this.settled && (unfollow(), this.settle(resolve, tolerant))
      );
    } else [this.#resolve, this.#tolerant] = [resolve, tolerant];
  }

  /** A detached command keeps the script alive only if the script waits for it. */
  keepScriptAlive(): void {
    this.#held = true;
    this.#begun?.current?.keepScriptAlive();
  }

  /** Calls `follower` now too. The result stops calling it. */
  follow(follower: Follower): () => void {
    const followers = (this.#followers ??= new Set()).add(follower);
    follower(this.#begun?.latest);
    return () => void followers.delete(follower);
  }

  /** Stops the attempt that runs, and allows no other. */
  async abandon(): Promise<void> {
    this.abandoned = true;
    const { current, outcome } = this.#begun ?? {};
    await current?.stop().then(() => outcome).catch(ignore);
  }
}
