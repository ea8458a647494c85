// A run answers for the streams that it is given, from the call on, whether or not it comes to use them.
import type { Readable, Writable } from "node:stream";
import { ignore } from "../../base/async.ts";
import { isRecord } from "../../base/checks.ts";
import type { Plan } from "../../command/plan.ts";
import type { Options } from "../../options/options.ts";
import { isNodeReadable, isNodeWritable } from "../../runtime/streams.ts";
import { cancelIfBegun } from "./input.ts";

/** A file's stream is `pending` until it has opened. */
type NodeStream = (Readable | Writable) & { pending?: boolean };

/** An input keeps this for good. It is not `ignore`, which `holdErrors` takes off again. */
function dropError(): void {}

/** Most calls have none, and the searches below would cost a short command some microseconds. */
function mayHaveStreams({ input, stdout, stderr, output, fds }: Options): boolean {
  return [input, stdout, stderr, output, fds].some((place) => typeof place === "object");
}

const extrasOf = ({ fds }: Options): unknown[] => Object.values(fds ?? {});

function inputsOf(options: Options): unknown[] {
  return [options, ...extrasOf(options)].map((each) => (each as Options | undefined)?.input);
}

function writersOf(options: Options): NodeStream[] {
  const places: unknown[] = [options.stdout, options.stderr, options.output, ...extrasOf(options)];
  return places.flat(Infinity).filter(isNodeWritable);
}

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

/** A call may be refused, and never come to `takeStreams`. `options` are not checked yet. */
export function holdOpeningErrors(options: unknown): void {
  if (!isRecord(options) || !mayHaveStreams(options)) return;
  const streams: NodeStream[] = [
    ...inputsOf(options).filter(isNodeReadable),
    ...writersOf(options),
  ];
  for (const stream of streams) {
    if (stream.pending && stream.listenerCount("error") === 0) holdErrors(stream)();
  }
}

/** Call the result when the call is over. A destination's later errors are the script's again. */
export function takeStreams(plan: Plan): (failed: boolean) => void {
  const all = [plan.options, ...plan.stages.map(({ options }) => options)].filter(mayHaveStreams);
  if (all.length === 0) return ignore;
  const inputs = all.flatMap(inputsOf);
  for (const input of inputs.filter(isNodeReadable)) {
    if (!input.listeners("error").includes(dropError)) input.on("error", dropError);
  }
  const releases = [...new Set(all.flatMap(writersOf))].map(holdErrors);
  return (failed) => {
    for (const release of releases) release();
    if (failed) inputs.forEach(cancelIfBegun);
  };
}
