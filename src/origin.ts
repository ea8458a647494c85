// Errors are made in callbacks, where the user's line is no longer on the stack.

export type Origin = { stack?: string };

/** Remembers the stack of whoever called `verb`. Bun cannot find a verb that is `async`. */
export function originOf(verb: (...args: never[]) => unknown): Origin {
  const origin = new Error("origin");
  Error.captureStackTrace(origin, verb);
  return origin;
}

export function withOrigin<E extends Error>(error: E, origin: Origin): E {
  const frames = origin.stack?.split("\n").slice(1) ?? [];
  error.stack = [`${error.name}: ${error.message.trimEnd()}`, ...frames].join("\n");
  return error;
}
