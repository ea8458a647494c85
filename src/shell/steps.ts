// Has a strict line say at which step it stopped.
import type * as Tree from "unbash";
import { longRandomId } from "../base/random.ts";
import type { Options } from "../options/options.ts";
import { isLocal, sshRoute } from "../options/transport.ts";
import { temporaryPath } from "../runtime/files.ts";
import { runtime } from "../runtime/host.ts";
import type { Line } from "./line.ts";
import { OLD_BASH } from "./old_bash.ts";
import { singleQuoted } from "./quote.ts";
import { type Editor, unexported } from "./render.ts";
import { hasNode, walk } from "./tree.ts";
import { nameOf } from "./words.ts";

export interface StepReport {
  steps: Tree.Statement[];
  /** It marks the shell's report. Without one, the shell has no way to report. */
  nonce?: string;
  /** Where the report goes, if not to stderr, from which the script takes it out. */
  file?: string;
  /** The index of the step, from the report until the attempt's error is made. */
  failed?: number | undefined;
}

/** What fails within any other construct fails as that one step, or not at all. */
const HOLDS_STEPS =
  /^(Script|Statement|CompoundList|BraceGroup|Redirected|If|Elif|For|ArithmeticFor|While|Case|CaseItem)$/;
/** Each costs 50 characters of code. */
const MOST_STEPS = 1000;

/** The statements that the line's own shell runs one after another, in the order of the text. */
function stepsOf(line: Line): Tree.Statement[] {
  const steps: Tree.Statement[] = [];
  walk(line.parsed().tree, (node, parent) => {
    const isCondition = parent && "clause" in parent && parent.clause === node;
    if (isCondition || !HOLDS_STEPS.test(node.type)) return false;
    if (node.type === "Statement") steps.push(node);
  });
  return steps;
}

/** Whether the line's shell may have another stderr when it fails. A program's own `2>` is over by then. */
function movesStderr({ text, parsed }: Line): boolean {
  const hasFunction = hasNode(parsed().tree, ({ type }) => type === "Function");
  return hasNode(parsed().tree, (node) => {
    if (!("redirects" in node)) return false;
    const lasts = node.type !== "Command" || hasFunction ||
      /^(exec|eval|source|\.)$/.test(nameOf(node));
    return lasts && node.redirects.some(({ pos, end }) => /^(2|&>|>&)/.test(text.slice(pos, end)));
  });
}

function scriptReadsStderr(
  { stdout, stderr = "capture", pty, interactive, via }: Options,
): boolean {
  if (pty || stdout === "stderr" || stderr === "stdout") return false;
  return sshRoute(via) !== undefined || (stderr === "capture" && !interactive);
}

/** For a strict line of several steps. Unless it `isLast`, a later stage may yet change its streams. */
export function stepReportFor(
  line: Line,
  options: Options,
  isLast: boolean,
): StepReport | undefined {
  const steps = options.strict === false || options.detached ? [] : stepsOf(line);
  if (steps.length < 2) return undefined;
  const nonce = longRandomId();
  if (isLocal(options) && runtime.permits("read") && runtime.permits("write")) {
    return { steps, nonce, file: temporaryPath() };
  }
  return isLast && scriptReadsStderr(options) && !movesStderr(line) ? { steps, nonce } : { steps };
}

/**
 * An edit that counts the steps, and the code that must come first. The count keeps `$?` and `$_`,
 * but could not keep PIPESTATUS.
 */
export function reportingStep(
  line: Line,
  isBash: boolean,
  { steps, nonce, file }: StepReport,
): { editor: Editor; prelude: string } | undefined {
  if (!nonce || steps.length > MOST_STEPS || line.text.includes("PIPESTATUS")) return undefined;
  const indexes = new Map<Tree.SyntaxNode, number>(steps.map((step, index) => [step, index]));
  const editor: Editor = (node, _, draft) => {
    if (!indexes.has(node)) return;
    draft.wrap(`{ _rwstep ${indexes.get(node)} $? "\${_-}" && : "\${_-}"; } 2>/dev/null; `, "");
  };
  const target = file ? `>|${singleQuoted(file)}` : "";
  const report = `command printf '\\036${nonce} %s\\036' "\${_rws-}" ${target} || :`;
  // After SIGHUP, SIGINT or SIGTERM, no script may be left to remove the file.
  const onFailure = `case $?:$- in (0:*|129:*|130:*|143:*) ;; (*e*) ${report};; esac`;
  const trap = `${onFailure} ${file ? "" : ">&2 "}2>/dev/null`;
  // The line may set an EXIT trap of its own.
  const fallback = isBash && /trap|source|\.\s/.test(line.text) ? " ERR" : "";
  const prelude = `_rwstep() { ${unexported("_rws", isBash)}=$1; return $2; }; ` +
    // In an old bash an EXIT trap can lose a failure, as `old_bash.ts` tells.
    `case \${BASH_VERSION-} in ${OLD_BASH} ${unexported("_rwe", isBash)}=ERR;; esac; ` +
    `trap ${singleQuoted(trap)} \${_rwe-EXIT}${fallback}; `;
  return { editor, prelude };
}
