// Refuses options that are each fine but cannot work together.
import { hasMethod } from "../base/checks.ts";
import type { Plan } from "../command/plan.ts";
import { isWriter } from "../options/check.ts";
import type { Destination, Options } from "../options/options.ts";
import { leavesOf } from "../stdio/descriptors.ts";
import { checkLaunchable } from "../via/launcher.ts";

function needsScript(destination: Options["stdout" | "stderr"]): boolean {
  const leaves = leavesOf((destination ?? "null") as Destination);
  return leaves.length > 1 || leaves.some((leaf) => leaf === "capture" || isWriter(leaf));
}

export function checkPlan({ options, stages }: Plan): void {
  const { input, detached, pty } = options;
  if (hasMethod(input, "getReader") && (input as ReadableStream).locked) {
    throw new TypeError("input is a stream that is locked to another reader");
  }
  for (const stage of stages) {
    const own = stage.options;
    checkLaunchable(stage, detached);
    const outputs = [options.stdout, own.stderr];
    if (
      detached &&
      (pty || outputs.some(needsScript) ||
        Object.values(own.fds ?? {}).some((item) => isWriter(item) || "input" in item))
    ) {
      throw new TypeError(
        "A detached command outlives the script, so it cannot have a pty, and each of its " +
          'outputs must be one of { file }, { fd }, "inherit" or "null"',
      );
    }
  }
}
