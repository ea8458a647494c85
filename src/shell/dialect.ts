// Writes a command line for one kind of shell: what that must be told first, and the edited code.
import { extraDescriptors } from "../options/ipc.ts";
import type { Options } from "../options/options.ts";
import { ASK_SYSTEM_ECHO, ECHO_FUNCTION, keepingValues, readingEscapes } from "./echo.ts";
import * as failures from "./failures.ts";
import type { Line } from "./line.ts";
import { asPrintfFormat, singleQuoted } from "./quote.ts";
import { type Editor, forShell } from "./render.ts";
import { hasNode, isPipeline, wordsOf } from "./words.ts";

export const HAS_PIPEFAIL = "(set -o pipefail) 2>/dev/null";

/** The shells that a line is written for. A bare sh is one with no pipefail. */
export type Dialect = "bash" | "posix bash" | "sh" | "bare sh";

export interface Written {
  prelude: string;
  code: string;
}

/** Whether the line, or code that it gives to `eval`, can have a pipeline. It needs no parse. */
export function mayHavePipeline(text: string): boolean {
  return /(?<!\|)\|(?!\|)|\beval\b/.test(text);
}

/** A file that the line sources was not written for pipefail, so that is set only where it can matter. */
const setsPipefail = ({ text }: Line, { pipefail }: Options): boolean =>
  pipefail !== false && mayHavePipeline(text);

export function needsPipefail(line: Line, options: Options): boolean {
  const { tree, error } = line.parsed();
  return setsPipefail(line, options) && (error !== undefined || hasNode(tree, isPipeline));
}

function pipelineEditor(line: Line, options: Options, dialect: Dialect): Editor | false {
  const { text } = line;
  const runs = (name: RegExp): boolean =>
    hasNode(line.parsed().tree, (node) => name.test(wordsOf(node)[0]?.value ?? ""));
  if (dialect === "bare sh") {
    const free = failures.freeDescriptors(line, extraDescriptors(options)).slice(1);
    return setsPipefail(line, options) &&
      failures.emulatingPipefail(free, runs(/^wait$/) && !runs(/^kill$/));
  }
  if (!setsPipefail(line, options) && !text.includes("pipefail")) return false;
  const isBash = dialect !== "sh";
  const trapsErr = (text.includes("trap") && /\bERR\b/i.test(text)) || runs(/^(source|\.)$/);
  return failures.forgivingSigpipe({ isBash, trapsErr: isBash && trapsErr });
}

/** `cdEditor` reports each failed `cd`. A line that the parser rejects is not edited. */
export function writeFor(
  dialect: Dialect,
  line: Line,
  options: Options,
  cdEditor: Editor | undefined,
): Written {
  const { strict } = options;
  const pipefail = setsPipefail(line, options);
  const editors = [
    pipelineEditor(line, options, dialect),
    cdEditor,
    strict && failures.checkingSubstitutions(),
    dialect === "posix bash" && readingEscapes(line),
    !dialect.endsWith("bash") && keepingValues(line),
  ].filter((editor) => typeof editor === "function");
  const edited = (...more: Editor[]): string =>
    line.parsed().error ? line.text : forShell(line, [...editors, ...more]);
  const code = edited();
  const older = strict && dialect === "bash" ? edited(failures.stoppingOldBash) : code;
  const prelude = [
    // Apple builds bash with xpg_echo, under which the echo of POSIX mode prints its flags.
    dialect === "posix bash" && "shopt -u xpg_echo; ",
    code.includes("_rw_echo") && ECHO_FUNCTION + (dialect === "posix bash" ? ASK_SYSTEM_ECHO : ""),
    code.includes("_rw_verdict") && failures.PIPEFAIL_VERDICT,
    pipefail && dialect.endsWith("bash") && "set -o pipefail; ",
    pipefail && dialect === "sh" && `${HAS_PIPEFAIL} && set -o pipefail; `,
    // Outside its POSIX mode, bash turns -e off within `$(...)` unless it is told not to.
    strict && dialect === "bash" && "shopt -s inherit_errexit 2>/dev/null; ",
    strict && "set -eu; ",
    older !== code &&
    `case $BASH_VERSION in (3.*|4.[0-3].*) eval "$(printf -- ${
      singleQuoted(asPrintfFormat(older))
    })"; exit;; esac; `,
  ];
  return { prelude: prelude.filter(Boolean).join(""), code };
}
