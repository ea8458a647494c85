// A run's error is made in a callback, where the user's line is no longer on the stack. So each verb
// records the stack when it is called.
import { cached } from "./lazily.ts";

export type CallSite = Error;

const frames = new WeakMap<Error, string>();

function framesOf({ stack }: Error): string {
  // A script's `Error.prepareStackTrace` can make `stack` something other than a string.
  return typeof stack === "string" && stack.includes("\n") ? stack.slice(stack.indexOf("\n")) : "";
}

/** Remembers the stack of whoever called `verb`. Bun's `captureStackTrace` cannot find an `async` one. */
export function callSiteOf(verb: (...args: never[]) => unknown): CallSite {
  // `new Error` would walk the stack as well as `captureStackTrace`, which doubles the cost.
  const { stackTraceLimit } = Error;
  Reflect.set(Error, "stackTraceLimit", 0);
  const callSite = new Error("call site");
  Reflect.set(Error, "stackTraceLimit", stackTraceLimit);
  Error.captureStackTrace(callSite, verb);
  return callSite;
}

/**
 * Turns the call site into `error`, in place of any earlier one. Copying the stack's text the other
 * way is second best: older Deno reports an uncaught error from frames that only the call site holds.
 */
export function withCallSite<E extends Error>(error: E, callSite: CallSite): E {
  const heading = `${error.name}: ${error.message}`;
  const below = cached(frames, callSite, () => framesOf(callSite));
  const fields = (owner: Error): string[] =>
    Object.getOwnPropertyNames(owner).filter((key) =>
      !/^(stack|(original)?(line|column)|sourceURL)$/i.test(key)
    );
  for (const key of fields(callSite)) Reflect.deleteProperty(callSite, key);
  for (const key of fields(error)) {
    Object.defineProperty(callSite, key, Object.getOwnPropertyDescriptor(error, key)!);
  }
  callSite.stack = heading + below;
  return Object.setPrototypeOf(callSite, Object.getPrototypeOf(error));
}
