import { callable } from "../base/checks.ts";
import { checkOptions } from "../options/check.ts";
import { mergeOptions } from "../options/merge.ts";
import type { Options } from "../options/options.ts";
import { currentScope, inScope } from "../options/scope.ts";

/**
 * Calls `fn`, and gives what that gives. The options are defaults for every command that it starts,
 * through any runner, in any module and after any `await`. A runner's own options win over them.
 *
 * ```ts
 * import { $, within } from "@runwell/runwell";
 *
 * await within({ cwd: "web", dryRun: true }, async () => {
 *   await $`npm ci`;
 * });
 * ```
 */
export function within<T>(options: Omit<Options, "concurrency">, fn: () => T): T {
  const scope = currentScope();
  const merged = mergeOptions(scope.options ?? {}, checkOptions(options));
  callable(fn, "The second argument of within");
  return inScope({ ...scope, options: merged }, fn);
}
