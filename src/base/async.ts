// Small tools for promises.
import { after, now, onNextTurn } from "./timers.ts";

export function ignore(): void {}

/**
 * Returns a promise that never settles. Each call makes a new one, so that its waiters can be
 * garbage-collected.
 */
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

/** How long loops may move data before the event loop gets a turn. */
const SLICE_MS = 5;

let sliceBegan = 0;
let pendingTurn: Promise<void> | undefined;

/**
 * Each loop that moves data awaits this. Reads, writes and the script's own promises can all settle
 * without a return to the event loop, and then no timer or signal would get through. All loops share
 * one slice, so that many floods delay a timer no more than one does.
 */
export function pace(): Promise<void> | undefined {
  // Under fake timers the clock can step back.
  if (Math.abs(now() - sliceBegan) < SLICE_MS) return undefined;
  return pendingTurn ??= nextTurn().then(() => {
    sliceBegan = now();
    pendingTurn = undefined;
  });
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

export function sleep(ms: number): Promise<void> {
  return new Promise((resolve) => after(ms, resolve));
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
