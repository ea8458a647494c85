// What stands at each descriptor in a run that blocks the script.
import type { Program } from "../program/program.ts";
import type { BlockingStdio } from "../runtime/adapter.ts";
import type { Descriptor } from "./descriptors.ts";
import type { Destinations, Tee } from "./destinations.ts";
import { toBytes } from "./input.ts";
import { wire, type Wired } from "./wiring.ts";

type End = BlockingStdio | Descriptor;

/** `openFiles` is called once the files have been named, since only then have they descriptors. */
export function blockingStdio(
  context: Wired & { destinations: Destinations },
  programs: Program[],
  openFiles: () => void,
): BlockingStdio[][] {
  const { plan: { options: { input } }, descriptors, destinations } = context;
  const all = wire<End>(context, programs, {
    output(to, program): End {
      if (typeof to === "string" || "fd" in to) return to;
      return destinations.tee(to as Tee, program?.supervisor);
    },
    firstInput: () =>
      descriptors.stdin() ?? (input === undefined ? "null" : toBytes(input, "input")),
    join: () => ["next", "previous"],
  });
  openFiles();
  return all.map((ends) =>
    ends.map((end) => typeof end === "object" && "fd" in end ? end.fd : end)
  );
}
