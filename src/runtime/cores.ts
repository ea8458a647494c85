/** Node 20 has no `navigator`. On Deno it needs no permission. */
export function coreCount(): number {
  return globalThis.navigator?.hardwareConcurrency ??
    process.getBuiltinModule("node:os").availableParallelism();
}
