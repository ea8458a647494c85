// The one way in which a call is ended from outside. Whatever a call waits for, it waits through this.
import { onAbort } from "../../base/async.ts";
import { after, type Cancel } from "../../base/timers.ts";
import type { Plan } from "../../command/plan.ts";
import { abortCause, type Cause } from "./cause.ts";

export class Cancellation {
  readonly #signals: AbortSignal[];
  readonly #listeners = new Set<() => void>();
  #cause: Cause | undefined;

  /** It follows the `signal` of the run, those of its stages, and that of its job in `parallel`. */
  constructor({ options, stages, job }: Pick<Plan, "options" | "stages" | "job">) {
    const owners = [options, ...stages.map(({ own }) => own), ...job?.groups ?? []];
    this.#signals = owners.flatMap(({ signal }) => signal ?? []);
  }

  /** The first reason why the call must not go on, if there is one. */
  get cause(): Cause | undefined {
    const aborted = this.#signals.find((signal) => signal.aborted);
    return this.#cause ??= aborted && abortCause(aborted);
  }

  cancel(cause: Cause): void {
    this.#cause = this.cause ?? cause;
    for (const listener of [...this.#listeners]) listener();
  }

  /** Calls `listener` once at most, and at once if the call is cancelled already. */
  listen(listener: (cause: Cause) => void): Cancel {
    const stopListening = (): void => {
      this.#listeners.delete(notify);
      for (const cancel of cancels) cancel();
    };
    const notify = (): void => {
      stopListening();
      listener(this.cause!);
    };
    const cancels = this.#signals.map((signal) => onAbort(signal, notify));
    this.#listeners.add(notify);
    if (this.cause) notify();
    return stopListening;
  }

  /** Settles as `work` does, or gives `undefined` after `ms` or once the call is cancelled. */
  async wait<T>(work: Promise<T> | undefined, ms = Infinity): Promise<T | undefined> {
    let cancels: Cancel[] = [];
    try {
      return await new Promise<T | undefined>((resolve, reject) => {
        cancels = [after(ms, () => resolve(undefined)), this.listen(() => resolve(undefined))];
        work?.then(resolve, reject);
      });
    } finally {
      for (const cancel of cancels) cancel();
    }
  }
}
