// Tells the code of an `onExit` cleanup from the rest of the script.
import type { AsyncLocalStorage } from "node:async_hooks";
import { sharedByCopies } from "../base/copies.ts";
import { asyncHooks } from "../runtime/builtins.ts";

/** The storage is made only when needed, since on Node 20 it slows every promise down. */
const shared = sharedByCopies<{ storage?: AsyncLocalStorage<{ isOver: boolean }> }>(
  "cleanup-scope.1",
  () => ({}),
);

export function inCleanup(): boolean {
  return shared().storage?.getStore()?.isOver === false;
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
