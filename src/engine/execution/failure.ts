// The error for a run that failed, and its message.
import { shorten } from "../../base/describe.ts";
import { formatDuration, milliseconds } from "../../base/duration.ts";
import type { Plan, Stage } from "../../command/plan.ts";
import { describeSetting } from "../../command/setting.ts";
import type { Options } from "../../options/options.ts";
import { hostOf, hostsOf } from "../../options/transport.ts";
import {
  AbortError,
  type CommandError,
  type ErrorDetails,
  ExitError,
  ExpectError,
  MaxOutputError,
  SignalError,
  SpawnError,
  StreamError,
  TimeoutError,
} from "../../result/errors.ts";
import type { Capture } from "../../result/output/capture.ts";
import { excerpt } from "../../result/output/excerpt.ts";
import { type Result, RunResult } from "../../result/result.ts";
import { withoutSecrets } from "../../result/safe_cause.ts";
import { shellStatusOf } from "../../runtime/os/signals.ts";
import { mayHavePipeline } from "../../shell/code.ts";
import { colorReset, harmlessLines, indented, withVisibleControls } from "../../text/escapes.ts";
import { Masker } from "../../text/masker.ts";
import { type Cause, ProcessEnded } from "../stop/cause.ts";
import { stepNotes } from "./failed_step.ts";
import { type Running, stillRunning } from "./still_running.ts";
import type { Verdict } from "./verdict.ts";

/** A job, whose masker has also the secrets that were sent to it, or a call. */
type Subject = { plan: Plan; masker?: Masker };

const LONGEST_COMMAND = 1000;
const LONGEST_IN_SUMMARY = 120;

const CLASSES = {
  timeout: TimeoutError,
  abort: AbortError,
  overflow: MaxOutputError,
  stream: StreamError,
};

/** A CR would become a line end in the error too. */
export const oneItem = (text: string): string => indented(harmlessLines(text));

function running(command: string): string {
  return `Running \`${indented(withVisibleControls(shorten(command, LONGEST_COMMAND)))}\``;
}

/** An error's `summary`. All three must be masked already. */
function summaryOf(command: string, host: string | undefined, what: string): string {
  const place = host === undefined ? "" : ` on ${host}`;
  // With a space for a line end, two commands would read as one.
  const line = command.trim().split("\n").map((each) => each.trim()).join("\\n");
  return `Running \`${shorten(line, LONGEST_IN_SUMMARY)}\`${place} ${shorten(what, 300)}`;
}

function detailsOf(
  { plan, masker = new Masker(plan.secrets) }: Subject,
  what: string,
  target: string | undefined,
): ErrorDetails {
  const [command, host] = [masker.mask(plan.text), target && masker.mask(target)];
  return { command, host, summary: summaryOf(command, host, masker.mask(what)) };
}

/** Of the stages of a pipeline, a failure to start is that of the one whose host it names. */
function hostFor({ stages }: Plan, { kind, what }: Cause): string | undefined {
  const hosts = hostsOf(stages);
  if (kind !== "spawn" || stages.every((stage) => hostOf(stage) === hosts[0])) return hosts[0];
  return hosts.toSorted((a, b) => b.length - a.length)
    .find((host) => what.includes(` on ${host}`) || what.includes(` to ${host}:`));
}

function statusLine({ signal, exitCode }: Result): string {
  return signal ? `  signal: ${signal}\n` : `  exit status: ${exitCode}\n`;
}

/** A line for each stream, or nothing under `outputInError: false`. */
export function outputLines(result: Result, { options }: Plan): string {
  if (options.outputInError === false) return "";
  const data = RunResult.dataOf(result);
  return [data.stdout, data.stderr].map((capture) => {
    const nothing = capture.used ? "Nothing written" : "Not captured";
    const text = harmlessLines(excerpt(capture, data.masker)).trim() || nothing;
    return `  ${capture.stream}: ${indented(text)}${colorReset(text)}${
      capture.truncated ? "\n  (some was not kept)" : ""
    }\n`;
  }).join("");
}

function settingLines({ job }: Plan, stages: Stage[], masker: Masker): string {
  const label = job && withVisibleControls(masker.mask(job.label)).replaceAll("\n", "\\n");
  const hosts = masker.mask(hostsOf(stages).join(" | "));
  const lines = [
    ...label ? [`job: ${label}`] : [],
    ...hosts ? [`host: ${hosts}`] : [],
    ...describeSetting(stages, masker),
  ];
  return lines.map((line) => `  ${oneItem(line)}\n`).join("");
}

function notesOf(notes: Iterable<string>): string {
  return [...notes].map((note) => `  note: ${oneItem(note)}\n`).join("");
}

function ownNotes(result: Result): string[] {
  const { notes, masker } = RunResult.dataOf(result);
  return notes.map((note) => masker.mask(note));
}

/** For a deadline that found no output. */
function silenceNotes(
  { stdout, stderr, terminal }: { stdout: Capture; stderr: Capture; terminal: boolean },
): string[] {
  if (terminal || !stdout.used || stdout.total + stderr.total > 0) return [];
  return [
    "it may buffer its output on a pipe, as Python and grep do, or prompt on /dev/tty, as for a " +
    "password, and pty: true shows both",
  ];
}

function hints({ typed }: Plan): string[] {
  const text = typed.join("");
  return [
    text.includes("\r") &&
    "the command line holds a carriage return (CR), which a shell reads as part of a word",
    /[‘’“”]/.test(text) &&
    "the command line holds curly quotes, which a shell does not read as quotes",
  ].filter((hint) => hint !== false);
}

/** Why the line needs the shell that `what` says could not start. */
function shellReasons({ stages }: Plan, what: string): string[] {
  return stages.filter(({ argv }) => what.includes(argv[0]) || what.includes("--allow-run"))
    .flatMap(({ shell }) => shell?.reason || []);
}

/** For a run that the library ended, or that has no result because it never began. */
export function causeError(
  { plan, masker = new Masker(plan.secrets) }: Subject,
  why: Cause,
  result?: Result,
): CommandError {
  const { kind, what, cause, code = "EIO" } = why;
  const about = detailsOf({ plan, masker }, what, hostFor(plan, why));
  const details = { ...about, result, cause: withoutSecrets(cause, masker) };
  // What tells of another process's end is indented already.
  const reason = cause instanceof ProcessEnded ? masker.mask(what) : oneItem(masker.mask(what));
  const heading = `${running(about.command)} ${reason}`;
  const message = (lines: string): string => lines ? `${heading}\n${lines}` : heading;
  const setting = settingLines(plan, plan.stages, masker);
  if (kind === "spawn" || kind === "requested") {
    const notes = notesOf([
      ...result ? [...hints(plan), ...ownNotes(result)] : [],
      ...shellReasons(plan, what),
    ]);
    const ran = result?.stages.some((stage) => stage.pid !== undefined);
    return new SpawnError(message(setting + notes), {
      ...details,
      result: ran ? result : undefined,
      code,
    });
  }
  if (!result) return new CLASSES[kind](message(setting), details);
  const silence = kind === "timeout" ? silenceNotes(RunResult.dataOf(result)) : [];
  const lines = setting + outputLines(result, plan) + notesOf([...silence, ...ownNotes(result)]);
  return new CLASSES[kind](`${heading}\n${lines}`, details);
}

/** Names the limit that ended a stage. A shell reports a signal as 128 plus its number. */
function limitNotes({ limits = {} }: Options, { signal, exitCode, usage }: Result): string[] {
  const got = (name: string): boolean => signal === name || exitCode === shellStatusOf(name);
  const { cpuTime, fileSize, memory } = limits;
  const usedMs = usage ? usage.userMs + usage.systemMs : 0;
  if (
    cpuTime !== undefined && (got("SIGXCPU") || (got("SIGKILL") && usedMs >= milliseconds(cpuTime)))
  ) {
    return [`it reached limits.cpuTime (${formatDuration(cpuTime)})`];
  }
  if (fileSize !== undefined && got("SIGXFSZ")) {
    return [`it reached limits.fileSize (${fileSize} bytes)`];
  }
  const crashed = memory !== undefined && ["SIGSEGV", "SIGABRT", "SIGTRAP", "SIGILL"].some(got);
  return crashed ? [`it may have reached limits.memory (${memory} bytes)`] : [];
}

/** What Python, xargs, tar and programs that call strerror say when their reader has gone. */
const BROKEN_PIPE = /Broken ?pipe|EPIPE|signal 13\b|SIGPIPE|Wrote only \d+ of|stdout: write error/i;

function readerNotes({ stages }: Plan, { result, culprit, outlivedReader }: Verdict): string[] {
  const isPiped = culprit < stages.length - 1 ||
    mayHavePipeline(stages[culprit].line?.text ?? "");
  const { stderr, masker } = RunResult.dataOf(result);
  if (!isPiped || !(outlivedReader || BROKEN_PIPE.test(excerpt(stderr, masker)))) return [];
  return [
    "a later stage had stopped reading, which some programs report as a failure of their own. If " +
    "that is all, let the later stage read to the end, as sed -n 1p does, or pass pipefail: false",
  ];
}

function expectedLine({ okExitCodes }: Options): string {
  const usual = !okExitCodes || okExitCodes.every((code) => code === 0);
  return usual ? "" : `  expected: exit status ${okExitCodes.join(" or ")}\n`;
}

/** The error for a run that has a result, unless it succeeded. */
export function errorFor(
  { plan, masker }: Required<Subject>,
  verdict: Verdict,
): CommandError | undefined {
  const { result, culprit, cause } = verdict;
  if (result.success) return undefined;
  if (cause) return causeError({ plan, masker }, cause, result);
  const { command, signal, stages } = result;
  const { options } = plan.stages[culprit];
  const stage = stages.length > 1
    ? `  stage ${culprit + 1} of ${stages.length}: ${
      oneItem(shorten(stages[culprit].command, 200))
    }\n`
    : "";
  const message = `${running(command)} failed with\n${stage}${statusLine(result)}` +
    expectedLine(options) + settingLines(plan, [plan.stages[culprit]], masker) +
    outputLines(result, plan) +
    notesOf([
      ...stepNotes(plan.stages[culprit], result, masker),
      ...hints(plan),
      ...readerNotes(plan, verdict),
      ...limitNotes(options, stages[culprit]),
      ...ownNotes(result),
    ]);
  const status = signal ? `signal ${signal}` : `exit status ${result.exitCode}`;
  const summary = summaryOf(command, result.host, `failed with ${status}`);
  return new (signal ? SignalError : ExitError)(message, { command, result, summary });
}

/** For a stream that failed without ending the run. */
export function streamError(subject: Subject, what: string, cause?: unknown): StreamError {
  const [host] = hostsOf(subject.plan.stages);
  const details = { ...detailsOf(subject, `failed: ${what}`, host), cause };
  const place = details.host === undefined ? "" : ` on ${details.host}`;
  return new StreamError(`${running(details.command)}${place}: ${oneItem(what)}`, details);
}

/** For a pattern or a port that never came. `output` is the masked lines that show what did. */
export function expectError(
  job: Required<Subject> & Running,
  what: string,
  output: string,
  { result, cause }: { result?: Result; cause?: unknown } = {},
): ExpectError {
  const details = { ...detailsOf(job, what, hostsOf(job.plan.stages)[0]), result, cause };
  const isRunning = !job.transcript.ended && !result;
  const message = `${running(details.command)} ${oneItem(job.masker.mask(what))}\n` +
    (details.host ? `  host: ${details.host}\n` : "") + (result ? statusLine(result) : "") +
    (job.plan.options.outputInError === false ? "" : output) +
    (isRunning ? notesOf([...stillRunning(job), ...silenceNotes(job.transcript)]) : "");
  return new ExpectError(message, details);
}

/** Makes the `onGap` of a reader that must miss nothing. */
export function refuseGaps(subject: Subject): (capture: Capture) => never {
  return ({ stream, intactFrom }) => {
    const lost = `keep had dropped some of its first ${intactFrom} bytes`;
    throw streamError(
      subject,
      `${stream} was read too late, and ${lost}. Read it sooner, or raise keep`,
    );
  };
}
