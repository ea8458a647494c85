// A file that gets a command's stdout alone is its product, and is replaced only if the run succeeds.
// Any other file is a log, and is written in place.
import { tryOrUndefined } from "../../base/try_or_undefined.ts";
import type { Plan } from "../../command/plan.ts";
import { isWriter } from "../../options/check.ts";
import type { Destination, Options } from "../../options/options.ts";
import { isRemote } from "../../options/transport.ts";
import { toPath } from "../../options/value.ts";
import { path } from "../../runtime/builtins.ts";
import { pathFrom } from "../../runtime/caller.ts";
import { statOrNothing } from "../../runtime/files.ts";
import { runtime } from "../../runtime/host.ts";
import { absoluteCwd } from "../program/environment.ts";
import { targetOf } from "./replacement.ts";

export type Leaf = Exclude<Destination, readonly Destination[]>;
export type FileLeaf = Extract<Leaf, { file: unknown }>;

/** A descriptor that is to be closed starts as the null device, and `settingsCode` closes it. */
export function leavesOf(destination: Destination): Leaf[] {
  return Array.isArray(destination)
    ? destination.flatMap(leavesOf)
    : [destination as unknown === "closed" ? "null" : destination as Leaf];
}

export function filesIn(destination: unknown): FileLeaf[] {
  return leavesOf(destination as Destination).filter((leaf): leaf is FileLeaf =>
    typeof leaf === "object" && !isWriter(leaf) && "file" in leaf
  );
}

export function pathOf(
  { file }: { file: string | URL },
  options: Options,
  { caller }: Plan,
): string {
  return pathFrom(
    absoluteCwd({ options: isRemote(options.via) ? {} : options, caller }),
    toPath(file),
  );
}

/** Whether stdout has no stderr in it, and belongs to a command that the script waits for. */
export function hasOwnStdout({ options, stages }: Plan): boolean {
  const isMerged = options.stderr === "stdout" || stages.at(-1)!.own.stderr === "stdout";
  return !isMerged && !options.pty && !options.detached;
}

/** The regular file that a write to this path reaches or makes, if that is what it does. */
function regularFileAt(file: string): string | undefined {
  if (!runtime.permits("read", path().dirname(file))) {
    return file.startsWith("/dev/") ? undefined : file;
  }
  if (statOrNothing(file)?.isFile() === false) return undefined;
  return tryOrUndefined(() => targetOf(file));
}

/** The files that are products unasked, unless the script reads the command as it runs. */
export function productsOf(plan: Plan): FileLeaf[] {
  const { options, stages } = plan;
  if (typeof options.stdout !== "object" || !hasOwnStdout(plan)) return [];
  const others = stages.flatMap(({ options }) => {
    const extras = Object.values(options.fds ?? {}).filter((each) =>
      "flags" in each && each.flags !== "r"
    );
    return filesIn([options.stderr, extras]).map((leaf) =>
      regularFileAt(pathOf(leaf, options, plan))
    );
  });
  return filesIn(options.stdout).filter((leaf) => {
    if (leaf.atomic !== undefined || leaf.append) return false;
    const target = regularFileAt(pathOf(leaf, options, plan));
    return target !== undefined && !others.includes(target);
  });
}

/** `diff` writes its product with status 1, and `pg_dump` half of one. */
export function refuseProducts(plan: Plan, verb: string): void {
  const [product] = productsOf(plan);
  if (!product) return;
  throw new TypeError(
    `Under ${verb}, it is not clear whether a failed command is to replace ${
      toPath(product.file)
    }. ` +
      "Use run with okExitCodes, or give the file atomic: true to keep the old one, or atomic: false to write in place",
  );
}
