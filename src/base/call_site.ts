// Errors are made in callbacks, where the user's line is no longer on the stack.

export type CallSite = Error;

const frames = new WeakMap<CallSite, string[]>();

/** Remembers the stack of whoever called `verb`. Bun cannot find a verb that is `async`. */
export function callSiteOf(verb: (...args: never[]) => unknown): CallSite {
  // The constructor would walk the stack too, for nothing.
  const { stackTraceLimit } = Error;
  Reflect.set(Error, "stackTraceLimit", 0);
  const callSite = new Error("call site");
  Reflect.set(Error, "stackTraceLimit", stackTraceLimit);
  Error.captureStackTrace(callSite, verb);
  return callSite;
}

/**
 * Turns the call site into `error`, in place of any earlier one. Copying the stack's text the other
 * way would not do: Deno reports an uncaught error from frames that only the call site holds.
 */
export function withCallSite<E extends Error>(error: E, callSite: CallSite): E {
  if (!frames.has(callSite)) {
    // A script's `Error.prepareStackTrace` can make it anything.
    frames.set(
      callSite,
      typeof callSite.stack === "string" ? callSite.stack.split("\n").slice(1) : [],
    );
  }
  const fields = (owner: Error): string[] =>
    Object.getOwnPropertyNames(owner).filter((key) =>
      !/^(stack|(original)?(line|column)|sourceURL)$/i.test(key)
    );
  for (const key of fields(callSite)) Reflect.deleteProperty(callSite, key);
  for (const key of fields(error)) {
    Object.defineProperty(callSite, key, Object.getOwnPropertyDescriptor(error, key)!);
  }
  callSite.stack = [`${error.name}: ${error.message}`, ...frames.get(callSite)!].join("\n");
  return Object.setPrototypeOf(callSite, Object.getPrototypeOf(error));
}
