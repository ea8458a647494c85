// When a job's `atomic` files take the place of the old ones.
import { nextTurn } from "../../base/async.ts";
import { messageOf } from "../../base/describe.ts";
import { runtime } from "../../runtime/host.ts";
import type { Files } from "../stdio/files.ts";
import type { Replacement } from "../stdio/replacement.ts";
import type { Cause } from "../stop/cause.ts";
import { endingsOf } from "./endings.ts";
import { culpritOf, type RunRecord } from "./verdict.ts";

interface Subject extends RunRecord {
  descriptors: { files: Files };
  /** Whether the verb wants the output of a run that has succeeded. */
  isWanted(): boolean;
  halt(cause: Cause): void;
}

/** The files to put in place, which are none unless the job has succeeded so far. */
function due(job: Subject): Replacement[] {
  const { replacements } = job.descriptors.files;
  if (replacements.length === 0 || job.cause) return [];
  return culpritOf(job.plan, endingsOf(job)) < 0 ? replacements : [];
}

function fail(job: Subject, { target }: Replacement, cause: unknown): void {
  for (const file of due(job)) file.keepsOutput = !file.wasCutOff || file.keepsOutput;
  job.halt({ kind: "stream", what: `could not replace ${target}: ${messageOf(cause)}`, cause });
}

/** Whether there were files, and `step` worked for each. */
function forEachDue(job: Subject, step: (file: Replacement) => void): boolean {
  const files = due(job);
  for (const file of files) {
    try {
      step(file);
    } catch (error) {
      fail(job, file, error);
      return false;
    }
  }
  return files.length > 0;
}

/** Does the slow part of `sealFiles` while timers and signals still get through. */
export async function flushFiles(job: Subject): Promise<void> {
  await Promise.all(due(job).map((file) => file.flush().catch((error) => fail(job, file, error))));
  // A command may answer Ctrl-C with status 0, before the script has heard of that signal.
  for (let turn = 0; turn < runtime.signalTurns; turn++) await nextTurn();
}

/** Call this while the files are still open. */
export function sealFiles(job: Subject): void {
  forEachDue(job, (file) => file.seal());
}

/** Gives whether the old files were replaced. */
export function commitFiles(job: Subject): boolean {
  const replaced = due(job).length > 0 && job.isWanted() &&
    forEachDue(job, (file) => file.commit());
  for (const file of job.descriptors.files.replacements) file.discard();
  return replaced;
}
