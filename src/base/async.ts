// Small tools for promises.
import { after, now, onNextTurn } from "./timers.ts";

export function ignore(): void {}

/** Nothing refers to what waits for it, so that is collected. */
export function never(): Promise<never> {
  return new Promise(ignore);
}

export interface Deferred<T> {
  promise: Promise<T>;
  resolve(value: T): void;
  reject(reason: unknown): void;
}

/** `Promise.withResolvers`, which Node 20 lacks. */
export function deferred<T = void>(): Deferred<T> {
  const parts = {} as Deferred<T>;
  parts.promise = new Promise((resolve, reject) => {
    parts.resolve = resolve;
    parts.reject = reject;
  });
  return parts;
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === "function";
}

export function nextTurn(): Promise<void> {
  return new Promise((resolve) => onNextTurn(resolve));
}

/**
 * Makes a function for a loop to await. Reads and writes can succeed without ever returning to
 * the event loop, and then no deadline would fire, and garbage would be collected late.
 */
export function pacer(): () => Promise<void> | undefined {
  let last = now();
  return () => {
    if (now() - last < 5) return undefined;
    return nextTurn().then(() => void (last = now()));
  };
}

const abortListeners = new WeakMap<AbortSignal, Set<() => void>>();

function dispatchAbort(this: AbortSignal): void {
  for (const listener of [...abortListeners.get(this) ?? []]) listener();
}

/** Listens for an abort. All runs share one listener, as Node warns about more than ten. */
export function onAbort(signal: AbortSignal | undefined, listener: () => void): () => void {
  if (!signal) return ignore;
  const listeners = abortListeners.get(signal) ?? new Set();
  abortListeners.set(signal, listeners.add(listener));
  signal.addEventListener("abort", dispatchAbort);
  return () => {
    listeners.delete(listener);
    if (listeners.size === 0) signal.removeEventListener("abort", dispatchAbort);
  };
}

/** Resolves after a delay, or as soon as `signal` aborts. */
export function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  if (signal?.aborted) return Promise.resolve();
  return new Promise((resolve) => {
    const finish = (): void => {
      cancelTimer();
      cancelAbort();
      resolve();
    };
    const cancelTimer = after(ms, finish);
    const cancelAbort = onAbort(signal, finish);
  });
}

/** Whether `work` settles within the time. */
export function settlesWithin(work: Promise<unknown>, ms: number): Promise<boolean> {
  return new Promise((resolve) => {
    const cancel = after(ms, () => resolve(false));
    work.catch(ignore).then(() => {
      cancel();
      resolve(true);
    });
  });
}
