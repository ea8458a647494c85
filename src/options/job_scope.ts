// What ties a command to its job in `parallel`. It rides on the options under a symbol, so that a
// command's own `signal` or `label` does not replace it.
import type { Options } from "./options.ts";

export interface JobScope {
  label: string;
  signal: AbortSignal;
  /** The job's commands that are queued or running. */
  calls: Set<Promise<unknown>>;
  /** The cleanup of `onExit` that called `parallel`, if one did. */
  cleanup: object | undefined;
}

const SCOPE = Symbol("job");

type Scoped = Options & { [SCOPE]?: JobScope };

export function jobScopeOf(options: Scoped): JobScope | undefined {
  return options[SCOPE];
}

export function withJobScope(options: Options, scope: JobScope | undefined): Scoped {
  return scope ? { ...options, [SCOPE]: scope } : options;
}
