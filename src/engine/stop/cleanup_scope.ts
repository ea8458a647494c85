// Tells the code of an `onExit` cleanup from the rest of the script.
import type { AsyncLocalStorage } from "node:async_hooks";
import { type Deferred, deferred } from "../../base/async.ts";
import { sharedByCopies } from "../../base/copies.ts";
import { asyncHooks } from "../../runtime/builtins.ts";

/** One call of one cleanup. */
export interface CleanupScope {
  isOver: boolean;
}

const shared = sharedByCopies<{
  /** It is made only when needed, since on Node 20 it slows every promise down. */
  storage?: AsyncLocalStorage<CleanupScope>;
  cleaning?: Deferred<void> | undefined;
}>("cleanup-scope.1", () => ({}));

export function currentCleanup(): CleanupScope | undefined {
  const scope = shared().storage?.getStore();
  return scope?.isOver ? undefined : scope;
}

export function inCleanup(): boolean {
  return currentCleanup() !== undefined;
}

const cleaning = (): Deferred<void> => shared().cleaning ??= deferred();

/** Resolves once the script's commands have stopped, and its last cleanups run. */
export function whenCleaning(): Promise<void> {
  return cleaning().promise;
}

export async function whileCleaning(runCleanups: () => Promise<void>): Promise<void> {
  cleaning().resolve();
  await runCleanups();
  shared().cleaning = undefined;
}

/** Calls `cleanup` at once. A timer or listener that outlasts it is no longer part of it. */
export async function asCleanup(cleanup: () => unknown): Promise<void> {
  const storage = shared().storage ??= new (asyncHooks().AsyncLocalStorage)();
  const scope = { isOver: false };
  try {
    await storage.run(scope, async () => await cleanup());
  } finally {
    scope.isOver = true;
  }
}
