// Writes a command line as code for bash, or for another shell of the POSIX family.
import type { Options } from "../options/options.ts";
import { becomingLastCommand } from "./last_command.ts";
import type { Line } from "./line.ts";
import { differsInOldBash, OLD_BASH, stoppingOldBash } from "./old_bash.ts";
import { asPrintfFormat, singleQuoted } from "./quote.ts";
import { type Editor, forShell } from "./render.ts";
import { forgivingSigpipe } from "./sigpipe.ts";
import { reportingStep, type StepReport } from "./steps.ts";
import { checkingCds, checkingSubstitutions } from "./strict.ts";
import { hasNode } from "./tree.ts";
import { nameOf } from "./words.ts";

export const HAS_PIPEFAIL = "(set -o pipefail) 2>/dev/null";

/** Whether the line, or code that it gives to `eval`, can have a pipeline. It needs no parse. */
export function mayHavePipeline(text: string): boolean {
  return /(?<!\|)\|(?!\|)|\beval\b/.test(text);
}

function mayTrapErr({ text, parsed }: Line): boolean {
  return (text.includes("trap") && /\bERR\b/i.test(text)) ||
    hasNode(parsed().tree, (node) => /^(source|\.)$/.test(nameOf(node)));
}

export function codeFor(
  isBash: boolean,
  line: Line,
  options: Options,
  report?: StepReport,
): string {
  const { strict = true } = options;
  // A file that the line sources was not written for pipefail, so that is set only where it can matter.
  const pipefail = options.pipefail !== false && mayHavePipeline(line.text);
  const counting = report && reportingStep(line, isBash, report);
  const editors: Editor[] = counting ? [counting.editor] : [];
  if (pipefail || line.text.includes("pipefail")) {
    editors.push(forgivingSigpipe(isBash, isBash && mayTrapErr(line)));
  }
  if (strict) editors.push(checkingCds(), checkingSubstitutions(isBash));
  if (isBash && !report) editors.push(...becomingLastCommand(line));
  const code = forShell(line, editors);
  const forOldBash = strict && isBash && differsInOldBash(line.text) &&
    asPrintfFormat(forShell(line, [...editors, stoppingOldBash]));
  return [
    pipefail && (isBash ? "set -o pipefail; " : `${HAS_PIPEFAIL} && set -o pipefail; `),
    // bash turns -e off within `$(...)` unless it is told not to.
    strict && isBash && "shopt -s inherit_errexit 2>/dev/null; ",
    counting?.prelude,
    strict && "set -eu; ",
    forOldBash &&
    `case $BASH_VERSION in ${OLD_BASH} eval "$(printf -- ${
      singleQuoted(forOldBash)
    })"; exit;; esac; `,
    code,
  ].filter(Boolean).join("");
}
