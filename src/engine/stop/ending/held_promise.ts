// Once the script is ending, the promises of its commands never settle, so that its next line does
// not run. A cleanup that awaits one of them must get an answer all the same.
import { type CleanupScope, currentCleanup } from "../../../options/scope.ts";
import { AbortError } from "../../../result/errors.ts";
import { whenCleaning } from "../guard.ts";

/** The call that a promise, and each one that is chained to it, waits for. */
interface Origin {
  cleanup: CleanupScope | undefined;
  isPending: boolean;
}

function refuse(): Promise<never> {
  const message = "The awaited command was stopped, because the script is ending";
  return Promise.reject(new AbortError(message, { command: "" }));
}

export class HeldPromise<T> extends Promise<T> {
  #origin: Origin | undefined;
  #forCleanup: (() => Promise<T>) | undefined;

  /** With `forCleanup`, a cleanup gets what that gives, in place of an error. */
  static for<T>(work: Promise<T>, forCleanup?: () => Promise<T>): Promise<T> {
    const held = new HeldPromise<T>((resolve) => resolve(work));
    held.waitsFor(work);
    held.#forCleanup = forCleanup;
    return held;
  }

  protected waitsFor(call: Promise<unknown>): void {
    const origin: Origin = { cleanup: currentCleanup(), isPending: true };
    this.#origin = origin;
    const settled = (): boolean => origin.isPending = false;
    call.then(settled, settled);
  }

  override then<A = T, B = never>(
    onValue?: ((value: T) => A | PromiseLike<A>) | null,
    onError?: ((error: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    const origin = this.#origin;
    if (origin && currentCleanup() && origin.cleanup?.isOver !== false) {
      return new Promise<T>((resolve, reject) => {
        super.then(resolve, reject);
        whenCleaning().then(() => {
          if (origin.isPending) (this.#forCleanup ?? refuse)().then(resolve, reject);
        });
      }).then(onValue, onError);
    }
    const next = super.then(onValue, onError) as HeldPromise<A | B>;
    next.#origin = origin;
    return next;
  }
}
