// Judges how a run ended, and makes its result.
import { messageOf } from "../../base/describe.ts";
import type { Plan, Stage } from "../../command/plan.ts";
import { hostOf, hostsOf } from "../../options/transport.ts";
import type { Capture } from "../../result/output/capture.ts";
import type { Transcript } from "../../result/output/transcript.ts";
import { type Result, type ResultData, RunResult } from "../../result/result.ts";
import type { Status } from "../../runtime/adapter.ts";
import { SIGPIPE_STATUS } from "../../runtime/os/signals.ts";
import { totalUsage } from "../../runtime/os/usage.ts";
import type { Masker } from "../../text/masker.ts";
import { type Cause, ProcessEnded } from "../stop/cause.ts";
import type { Root } from "../stop/members.ts";

/** What is known of one stage at the end. */
export interface Ending extends Status {
  pid: number | undefined;
  /** Its own stderr, in a pipeline. */
  stderr?: Capture | undefined;
}

/** The part of a `Job` by which it is judged. */
export interface RunRecord {
  plan: Plan;
  roots: Root[];
  stderrs: (Capture | undefined)[];
  endings: Ending[];
  cause: Cause | undefined;
  transcript: Transcript;
  masker: Masker;
  durationMs: number;
  notes: string[];
  order: { warnings: Iterable<string> } | undefined;
  reporter: { warnOnce(message: string): void };
}

export interface Verdict {
  result: Result;
  /** The index of the stage that failed the run, or -1. */
  culprit: number;
  cause: Cause | undefined;
  /** Whether a later stage had ended well before that one. */
  outlivedReader?: boolean;
}

export const NO_STATUS: Status = { exitCode: null, signal: null };

function accepts({ options }: Stage, { exitCode }: Status): boolean {
  return exitCode !== null && (options.okExitCodes?.includes(exitCode) ?? exitCode === 0);
}

/** Whether `tryRun` resolves with a run that ended for this cause, or by itself. */
export function isTolerated(cause: Cause | undefined): boolean {
  return [undefined, "timeout", "overflow"].includes(cause?.kind);
}

/** Whether each stage failed. */
function judge({ stages }: Plan, endings: Ending[]): boolean[] {
  const last = stages.length - 1;
  return endings.map((ending, index) => {
    const stage = stages[index];
    if (accepts(stage, ending)) return false;
    if (index === last) {
      // With pipefail, a pipeline's status is that of an earlier stage if the last gives 0.
      const passedOn = stage.own.okExitCodes === undefined && ending.exitCode === 0 &&
        endings.some((other, at) => other.exitCode !== 0 && accepts(stages[at], other));
      return !passedOn;
    }
    const readerLeft = ending.signal === "SIGPIPE" || ending.exitCode === SIGPIPE_STATUS;
    return !readerLeft && (ending.exitCode !== 0 || stage.own.okExitCodes !== undefined);
  });
}

/** The index of the stage that fails the run, or -1. */
export function culpritOf(plan: Plan, endings: Ending[], failures = judge(plan, endings)): number {
  return failures.findLastIndex((failed, index) =>
    failed && (index === endings.length - 1 || plan.stages[index].options.pipefail !== false)
  );
}

/** Why a run failed, where its status does not say. It completes the sentence "The command ...". */
function reasonFor({ plan, endings, cause }: RunRecord, culprit: number): string | undefined {
  if (!cause) {
    if (endings[culprit]?.exitCode !== 0) return undefined;
    return `was to exit with status ${plan.stages[culprit].options.okExitCodes?.join(" or ")}`;
  }
  if (cause.kind === "requested") return undefined;
  if (cause.cause instanceof ProcessEnded) return cause.what.split("\n")[0];
  // A plain `abort()` gives a DOMException that says no more than "aborted".
  const given = cause.kind === "abort" && cause.cause !== undefined &&
    !(cause.cause instanceof DOMException && cause.cause.name === "AbortError");
  return given ? `${cause.what}: ${messageOf(cause.cause)}` : cause.what;
}

/** Ends that are closer together than this can reach the script in either order. */
const SAME_MOMENT_MS = 20;

function outlivedReader({ plan, roots }: RunRecord, culprit: number): boolean {
  const [own, next] = [culprit, culprit + 1].map((index) =>
    roots.find(({ program }) => program.stages.includes(plan.stages[index]))?.endedAt ?? NaN
  );
  return own - next > SAME_MOMENT_MS;
}

export function makeResult(job: RunRecord): Verdict {
  const { plan, endings, cause, transcript, masker, durationMs, reporter } = job;
  const dryRun = plan.options.dryRun === true;
  const last = endings.length - 1;
  const failures = cause || dryRun ? [] : judge(plan, endings);
  const culprit = culpritOf(plan, endings, failures);
  const unfinished = cause !== undefined || transcript.abandoned ||
    endings.some(({ signal }) => signal);
  transcript.stdout.unfinished = transcript.stderr.unfinished = unfinished;
  const cutShort = cause !== undefined && cause.kind !== "requested";
  const data = (ending: Ending, command: string, failed: boolean): ResultData => ({
    command,
    pid: ending.pid,
    exitCode: ending.exitCode,
    signal: ending.signal,
    failed,
    timedOut: cause?.kind === "timeout",
    stopped: cause !== undefined,
    cancelled: cause?.cancelled === true,
    dryRun,
    durationMs,
    usage: ending.usage,
    stdout: transcript.stdout,
    stderr: transcript.stderr,
    terminal: transcript.terminal,
    masker,
    warn: reporter.warnOnce,
    abandoned: transcript.abandoned,
    notes: [...job.notes, ...job.order?.warnings ?? []],
  });
  const stageResult = (ending: Ending, index: number): Result => {
    const failed = failures[index] ?? (cutShort && ending.exitCode !== 0);
    return new RunResult({
      ...data(ending, plan.stages[index].text, failed),
      host: hostOf(plan.stages[index]),
      stdout: index === last ? transcript.stdout : transcript.newCapture("stdout"),
      stderr: ending.stderr ?? transcript.newCapture("stderr"),
    });
  };
  const whole = data(endings.at(culprit)!, plan.text, cutShort || culprit >= 0);
  whole.host = culprit >= 0 ? hostOf(plan.stages[culprit]) : hostsOf(plan.stages)[0];
  whole.reason = reasonFor(job, culprit);
  if (last === 0) return { result: new RunResult(whole), culprit, cause };
  const stages = endings.map(stageResult);
  const processes = endings.filter((_, index) => !plan.stages[index].transform);
  const usage = totalUsage(processes.map(({ usage }) => usage));
  const result = new RunResult({ ...whole, stages, pid: endings[last].pid, usage });
  return { result, culprit, cause, outlivedReader: outlivedReader(job, culprit) };
}
