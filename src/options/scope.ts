// What holds for all the code that a function runs, through its awaits, timers and callbacks.
import type { AsyncLocalStorage } from "node:async_hooks";
import { sharedByCopies } from "../base/copies.ts";
import { asyncHooks } from "../runtime/builtins.ts";
import type { Options } from "./options.ts";

/** Commands that are stopped together. */
export interface Group {
  signal: AbortSignal;
  /** Those that are queued or running. */
  calls: Set<Promise<unknown>>;
}

/** One job of `parallel`. */
export interface JobScope {
  label: string;
  /** The job's own, then that of its `parallel`, and then those of the jobs around that. */
  groups: Group[];
  /** The cleanup that called `parallel`, if one did. */
  cleanup?: CleanupScope | undefined;
}

/** One call of a cleanup of `onExit`. */
export interface CleanupScope {
  isOver: boolean;
  /** Set under `process.exit()`, where the event loop never turns again. */
  mustBlock: boolean;
}

export interface Scope {
  /** Those of each `within` and job around, merged. */
  options?: Options | undefined;
  /** The layers of runners' options that jobs have brought into those. */
  layers?: readonly Options[] | undefined;
  job?: JobScope | undefined;
  cleanup?: CleanupScope | undefined;
  /** The places in queues that are held by the commands whose callbacks are running. */
  places?: readonly (readonly object[])[] | undefined;
}

const OUTERMOST: Scope = {};

/** The storage is made only when needed, since on Node 20 it slows every promise down. */
const shared = sharedByCopies<{ storage?: AsyncLocalStorage<Scope> }>("scope.1", () => ({}));

export function currentScope(): Scope {
  return shared().storage?.getStore() ?? OUTERMOST;
}

export function inScope<T>(scope: Scope, work: () => T): T {
  if (scope === currentScope()) return work();
  const storage = shared().storage ??= new (asyncHooks().AsyncLocalStorage)();
  return storage.run(scope, work);
}

/** A timer or listener that outlasts a cleanup is no longer part of it. */
export function currentCleanup(): CleanupScope | undefined {
  const { cleanup } = currentScope();
  return cleanup?.isOver ? undefined : cleanup;
}

export function inCleanup(): boolean {
  return currentCleanup() !== undefined;
}
