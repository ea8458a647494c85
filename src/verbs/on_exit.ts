import { callable } from "../base/checks.ts";
import { addCleanup } from "../engine/stop/guard.ts";
import { currentScope } from "../options/scope.ts";
import { startDelayedNow } from "./delayed_start.ts";

/**
 * Runs `cleanup` when the script ends: normally, of an uncaught error, or of SIGINT, SIGTERM or
 * SIGHUP. It may be async and run commands. Under `process.exit()` it runs up to its first `await`,
 * and its commands block. Disposing of the result runs it early.
 *
 * ```ts
 * import { $, onExit } from "@runwell/runwell";
 *
 * const folder = await $`mktemp -d`.text();
 * onExit(() => $`rm -r ${folder}`);
 * ```
 */
export function onExit(cleanup: () => unknown): AsyncDisposable {
  callable(cleanup, "The cleanup");
  function run(): unknown {
    try {
      return cleanup();
    } finally {
      // Under `process.exit()`, the microtask that would start a `$` never comes.
      startDelayedNow();
    }
  }
  return addCleanup({ run, scope: currentScope() });
}
