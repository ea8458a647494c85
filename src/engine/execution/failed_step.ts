// Says at which step a strict line stopped.
import { shorten } from "../../base/describe.ts";
import { tryOrUndefined } from "../../base/try_or_undefined.ts";
import type { Plan, Stage } from "../../command/plan.ts";
import type { Result } from "../../result/result.ts";
import { fs } from "../../runtime/builtins.ts";
import { display } from "../../shell/render.ts";
import { hasNode } from "../../shell/tree.ts";
import { nameOf } from "../../shell/words.ts";
import { withVisibleControls } from "../../text/escapes.ts";
import { type Masker, maskKnown } from "../../text/masker.ts";

const ADVICE =
  "A line stops at its first failure. To go on, write || true after that step, or pass strict: false";

/** Takes the reports that the run's shells left in files. */
export function readStepFiles({ stages }: Plan): void {
  for (const { shell } of stages) {
    const file = shell?.report?.file;
    if (!file || !fs().existsSync(file)) continue;
    const index = tryOrUndefined(() => / (\d+)/.exec(fs().readFileSync(file, "utf8"))?.[1]);
    if (index) shell.report!.failed = Number(index);
    tryOrUndefined(() => fs().unlinkSync(file));
  }
}

/** For the error of a stage that failed. */
export function stepNotes({ shell, line }: Stage, { exitCode }: Result, masker: Masker): string[] {
  if (!shell?.report || exitCode === null) return [];
  const { steps, failed = -1 } = shell.report;
  const step = steps[failed];
  const { tree } = line!.parsed();
  const exits = hasNode(step ?? tree, (node) => nameOf(node) === "exit");
  if (!step) return exitCode > 128 || exits ? [] : [ADVICE];
  const text = masker.mask(maskKnown(display(line!, step))).split("\n", 1)[0];
  // A template's text usually begins on the line after its backquote.
  const lineNumber = line!.text.slice(0, step.pos).trimStart().split("\n").length;
  const isBlock = line!.text.trim().includes("\n");
  const place = isBlock ? `line ${lineNumber}` : `step ${failed + 1}`;
  const note = `${place} failed: ${withVisibleControls(shorten(text, 200))}`;
  const wasStopped = step !== tree.commands.at(-1) && !exits;
  if (wasStopped) return [note, ADVICE];
  return isBlock ? [note] : [];
}
