import { isThenable } from "./async.ts";

/** Runs tasks one after another, and without delay while none is pending. */
export interface Serial {
  /** Settles, without rejecting, when all tasks so far are done. */
  pending: Promise<void> | undefined;
  /** Once this is set, by the owner or by a failure, tasks that have not begun are dropped. */
  stopped: boolean;
  run(task: () => unknown): Promise<void> | undefined;
}

export function serial(onError: (error: unknown) => void): Serial {
  const self: Serial = { pending: undefined, stopped: false, run };

  function fail(error: unknown): void {
    if (!self.stopped) onError(error);
    self.stopped = true;
  }

  function tryTask(task: () => unknown): Promise<unknown> | undefined {
    try {
      const result = self.stopped ? undefined : task();
      if (isThenable(result)) return Promise.resolve(result).catch(fail);
    } catch (error) {
      fail(error);
    }
    return undefined;
  }

  function run(task: () => unknown): Promise<void> | undefined {
    const work = self.pending ? self.pending.then(() => tryTask(task)) : tryTask(task);
    if (!work) return undefined;
    const pending: Promise<void> = work.then(() => {
      if (self.pending === pending) self.pending = undefined;
    });
    return self.pending = pending;
  }

  return self;
}
