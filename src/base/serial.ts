import { isThenable } from "./async.ts";

/** Runs tasks one after another, and without delay while none is pending. */
export class Serial {
  /** Settles, without rejecting, when all tasks so far are done. */
  pending: Promise<void> | undefined;
  readonly #onError: (error: unknown) => void;
  #stopped = false;

  constructor(onError: (error: unknown) => void) {
    this.#onError = onError;
  }

  get stopped(): boolean {
    return this.#stopped;
  }

  run(task: () => unknown): Promise<void> | undefined {
    const work = this.pending ? this.pending.then(() => this.#attempt(task)) : this.#attempt(task);
    if (!work) return undefined;
    const pending: Promise<void> = work.then(() => {
      if (this.pending === pending) this.pending = undefined;
    });
    return this.pending = pending;
  }

  #attempt(task: () => unknown): Promise<unknown> | undefined {
    try {
      const result = this.#stopped ? undefined : task();
      if (isThenable(result)) return Promise.resolve(result).catch((error) => this.#fail(error));
    } catch (error) {
      this.#fail(error);
    }
    return undefined;
  }

  #fail(error: unknown): void {
    if (!this.#stopped) this.#onError(error);
    this.stop();
  }

  /** Drops the tasks that have not begun. */
  stop(): void {
    this.#stopped = true;
  }
}
