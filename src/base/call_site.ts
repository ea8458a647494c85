// Errors are made in callbacks, where the user's line is no longer on the stack.

export type Origin = Error;

const frames = new WeakMap<Origin, string[]>();

/** Remembers the stack of whoever called `verb`. Bun cannot find a verb that is `async`. */
export function originOf(verb: (...args: never[]) => unknown): Origin {
  // The constructor would walk the stack too, for nothing.
  const { stackTraceLimit } = Error;
  Reflect.set(Error, "stackTraceLimit", 0);
  const origin = new Error("origin");
  Reflect.set(Error, "stackTraceLimit", stackTraceLimit);
  Error.captureStackTrace(origin, verb);
  return origin;
}

/**
 * Turns the origin into `error`, in place of any earlier one. Copying the stack's text the other
 * way would not do: Deno reports an uncaught error from frames that only the origin holds.
 */
export function withOrigin<E extends Error>(error: E, origin: Origin): E {
  if (!frames.has(origin)) {
    // A script's `Error.prepareStackTrace` can make it anything.
    frames.set(origin, typeof origin.stack === "string" ? origin.stack.split("\n").slice(1) : []);
  }
  const fields = (owner: Error): string[] =>
    Object.getOwnPropertyNames(owner).filter((key) =>
      !/^(stack|(original)?(line|column)|sourceURL)$/i.test(key)
    );
  for (const key of fields(origin)) Reflect.deleteProperty(origin, key);
  for (const key of fields(error)) {
    Object.defineProperty(origin, key, Object.getOwnPropertyDescriptor(error, key)!);
  }
  origin.stack = [`${error.name}: ${error.message}`, ...frames.get(origin)!].join("\n");
  return Object.setPrototypeOf(origin, Object.getPrototypeOf(error));
}
