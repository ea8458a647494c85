// Small tools for promises and time.

export function ignore(): void {}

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
  return new Promise((resolve) => setImmediate(resolve));
}

/**
 * Makes a function for a loop to await. Reads and writes can succeed without ever returning to
 * the event loop, and then no deadline would fire, and garbage would be collected late.
 */
export function pacer(): () => Promise<void> | undefined {
  let last = performance.now();
  return () => {
    if (performance.now() - last < 5) return undefined;
    return nextTurn().then(() => void (last = performance.now()));
  };
}

export function sleepSync(ms: number): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
}

/** `setTimeout` keeps its delay in 32 bits, and fires at once for a longer one. */
const LONGEST_DELAY_MS = 2 ** 31 - 1;

/** Calls `callback` after any number of milliseconds. The result cancels that. */
export function after(ms: number, callback: () => void, hold = true): () => void {
  if (ms === Infinity) return ignore;
  const end = performance.now() + ms;
  let timer: NodeJS.Timeout;
  const arm = (): void => {
    timer = setTimeout(
      () => performance.now() < end ? arm() : callback(),
      Math.max(0, Math.min(Math.ceil(end - performance.now()), LONGEST_DELAY_MS)),
    );
    if (!hold) timer.unref();
  };
  arm();
  return () => clearTimeout(timer);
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
