// What stands at each descriptor in a run that blocks the script.
import type { Capture } from "../output/capture.ts";
import type { Program } from "../program/program.ts";
import type { BlockingStdio } from "../runtime/adapter.ts";
import type { Descriptor } from "./descriptors.ts";
import type { Tee } from "./destinations.ts";
import { toBytes } from "./input.ts";
import type { PipeContext } from "./pipes.ts";
import { wire } from "./wiring.ts";

type End = BlockingStdio | Descriptor;

/** The result is a function, since the files' descriptors are known only once they are open. */
export function blockingStdio(
  context: Pick<PipeContext, "plan" | "descriptors" | "destinations" | "transcript">,
  programs: Program[],
  stderrs: (Capture | undefined)[],
): () => BlockingStdio[][] {
  const { plan: { options: { input } }, descriptors, destinations } = context;
  const all = wire<End>(context, programs, {
    output(to, program): End {
      if (typeof to === "string" || "fd" in to) return to;
      const deliver = destinations.tee(to as Tee);
      return (chunk) => void deliver(program?.supervisor?.strip(chunk) ?? chunk);
    },
    firstInput: () =>
      descriptors.stdin() ?? (input === undefined ? "null" : toBytes(input, "input")),
    join: () => ["next", "previous"],
  }, stderrs);
  return () =>
    all.map((ends) => ends.map((end) => typeof end === "object" && "fd" in end ? end.fd : end));
}
