// A run answers for the streams that it is given, from the call on, whether or not it comes to use them.
import type { Readable } from "node:stream";
import { ignore } from "../base/async.ts";
import { hasMethod } from "../base/checks.ts";
import type { Plan } from "../command/plan.ts";
import { cancelIfBegun } from "./input.ts";

type NodeStream = Readable & { pending?: boolean };

function placesOf({ options, stages }: Plan): { inputs: unknown[]; outputs: unknown[] } {
  const extras = stages.flatMap((stage) => Object.values(stage.options.fds ?? {}));
  const stderrs = stages.map((stage) => stage.options.stderr);
  return {
    inputs: [options, ...extras].map((each) => "input" in each && each.input),
    outputs: [options.stdout, options.output, ...stderrs, ...extras].flat(),
  };
}

const isNodeStream = (place: unknown): place is NodeStream =>
  hasMethod(place, "on") && hasMethod(place, "destroy");

/** Node throws an `error` event that has no listener. A file fails to open some turns after it is made. */
function holdErrors(stream: NodeStream): () => void {
  stream.on("error", ignore);
  const release = (): unknown => stream.off("error", ignore);
  return () => {
    if (stream.errored) return;
    if (stream.pending) stream.once("ready", release);
    else release();
  };
}

/** Call the result when the call is over. A destination's later errors are the script's again. */
export function takeStreams(plan: Plan): (failed: boolean) => void {
  const { inputs, outputs } = placesOf(plan);
  for (const input of inputs.filter(isNodeStream)) {
    if (!input.listeners("error").includes(ignore)) input.on("error", ignore);
  }
  const releases = [...new Set(outputs)].filter(isNodeStream).map(holdErrors);
  return (failed) => {
    for (const release of releases) release();
    if (failed) inputs.forEach(cancelIfBegun);
  };
}
