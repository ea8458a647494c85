// Decides how long to read on after a command has exited, while something else holds its output.
import type { Plan } from "../../command/plan.ts";
import { type StreamName, STREAMS } from "../../result/output/capture.ts";
import type { Transcript } from "../../result/output/transcript.ts";
import { hasNode } from "../../shell/tree.ts";
import type { Files } from "./files.ts";

/** Time is counted in looks, so that a script which was blocked loses none. */
export const LOOK_MS = 50;
const SILENT_LOOKS = 5;
const LOOKS_AFTER_STOP = 2;
const MOST_LOOKS = 100;
/** More than any pipe or socket can have held when the command exited. */
export const MOST_LATE_BYTES = 4 * 2 ** 20;

/** bash does not wait for the helper of `>(...)`, which ends once its input has. A job of `&` may not. */
export function waitsForHelpers({ stages }: Plan): boolean {
  return stages.some(({ line, shell }) => {
    if (!shell?.code || !line?.text.includes(">(")) return false;
    const { tree } = line.parsed();
    return hasNode(tree, (node) => node.type === "ProcessSubstitution" && node.text[0] === ">") &&
      !hasNode(tree, (node) => node.type === "Statement" && node.background === true);
  });
}

export interface Listener {
  cause: unknown;
  transcript: Transcript;
  destinations: { received: Record<StreamName, number> };
  descriptors: { files: Files };
}

/**
 * Makes a function to call every `LOOK_MS`, which tells whether to give the output up. What still
 * flows by then is marked as cut.
 */
export function watchLateOutput(job: Listener): () => boolean {
  const { transcript, destinations, descriptors: { files } } = job;
  const flows = [
    ...STREAMS.map((name) => ({
      target: transcript[name],
      size: () => destinations.received[name],
    })),
    ...files.replacements.map((target) => ({ target, size: () => target.size() })),
  ].map((flow) => ({ ...flow, first: flow.size(), last: flow.size(), grewAt: -Infinity }));
  let looks = 0;
  return () => {
    looks++;
    for (const flow of flows) {
      const size = flow.size();
      if (size > flow.last) flow.grewAt = looks;
      flow.last = size;
    }
    if (job.cause) return looks >= LOOKS_AFTER_STOP;
    const flowing = flows.filter(({ grewAt }) => looks - grewAt < SILENT_LOOKS);
    if (flowing.length === 0) return looks >= SILENT_LOOKS;
    const isFlood = flowing.some(({ first, last }) => last - first > MOST_LATE_BYTES);
    if (looks < MOST_LOOKS && !isFlood) return false;
    for (const { target } of flowing) target.wasCutOff = true;
    return true;
  };
}
