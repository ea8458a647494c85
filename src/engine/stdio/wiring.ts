// Decides where each program's stdout and stderr lead, whatever then carries the bytes.
import type { Plan } from "../../command/plan.ts";
import type { Input } from "../../options/options.ts";
import type { Capture } from "../../result/output/capture.ts";
import type { Transcript } from "../../result/output/transcript.ts";
import type { Program } from "../program/program.ts";
import type { Descriptors, Output } from "./descriptors.ts";

/** How a run makes its own kind of end. */
export interface Connectors<End> {
  /** With `program`, its supervisor's reports are to be taken out. */
  output(to: Output | "closed" | { input: Input }, program?: Program): End;
  firstInput(program: Program): End;
  /** The two ends of the pipe from this program to the next. */
  join(index: number): [End, End];
  /** Present in a pty. It is given the end that is to read the terminal. */
  terminal?: ((reader: End) => End) | undefined;
}

export interface Wired {
  plan: Plan;
  descriptors: Descriptors;
  transcript: Transcript;
  /** It is filled with each stage's own copy of its stderr, in a pipeline. */
  stderrs: (Capture | undefined)[];
}

/** Gives each program's descriptors. */
export function wire<End>(
  { plan: { options, stages }, descriptors, transcript, stderrs }: Wired,
  programs: Program[],
  { output, firstInput, join, terminal }: Connectors<End>,
): End[][] {
  const last = programs.at(-1)!;
  const stream = options.stdout === "stderr" ? "stderr" : "stdout";
  const merged = options.stdout === "stderr" || options.stderr === "stdout";
  const filtered = last.stdoutMarker !== undefined ||
    (merged && programs.some((program) => program.supervisor));
  const final = descriptors.output(stream, options, terminal !== undefined || filtered);
  const stdout = terminal ? terminal(output(final, last)) : output(final);

  function stderrOf(program: Program, out: End): End {
    const stage = program.stages.at(-1)!;
    const own = stage.own.stderr;
    if (terminal && (stage.options.stderr ?? "stdout") === "stdout") return stdout;
    if (own === "stdout" && !program.supervisor) return out;
    if (merged && (own === undefined || own === "stdout")) {
      return program.supervisor ? output(final, program) : stdout;
    }
    const copy = stderrs[stages.indexOf(stage)] = stages.length > 1
      ? transcript.newCapture("stderr")
      : undefined;
    const chosen = own === "stdout" ? options : stage.options;
    return output(descriptors.output("stderr", chosen, !!program.supervisor, copy), program);
  }

  let input = firstInput(programs[0]);
  return programs.map((program, index) => {
    const joint = program === last ? undefined : join(index);
    const out = joint ? joint[0] : stdout;
    const all = [input, out, stderrOf(program, out)];
    for (const to of descriptors.extras(program.stages.at(-1)!)) all.push(output(to));
    if (joint) input = joint[1];
    return all;
  });
}
