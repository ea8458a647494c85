// Edits that make a line's failures count: those of a pipeline's stages, of `$(...)` and of `cd`.
// Their code has no line end, so that the shell's messages keep their line numbers. Each pattern of
// `case` has both parentheses, since within `$(...)` bash 3.2 takes a lone one for the end.
import type * as Tree from "unbash";
import { shellStatements } from "../runtime/os/shell_code.ts";
import type { Draft, Editor } from "./render.ts";
import type { LineText } from "./template.ts";
import { hasNode, isPipeline, parameterOf, walk, wordsOf } from "./words.ts";

export const CD_WARNING =
  "A cd failed, and the line went on in the wrong folder. Write cd ... || exit, or pass strict: true.";

const textOf = ({ pos, end }: Tree.SyntaxNode, { source }: Draft): string =>
  source.text.slice(pos, end);

const isPrefix = ({ type }: Tree.SyntaxNode): boolean => type === "Negation" || type === "Time";

/** These stand for braces. Within `${name:-$(...)}`, bash 3.2 takes a lone `}` for the end. */
const [BEGIN, END] = ["case _ in (_) ", ";; esac"];

/** Sets `$?`. As it is not last in its list, neither `set -e` nor an ERR trap acts on it. */
const withStatus = (status: string, then = ":"): string => `(exit ${status}) && ${then}`;

/** Under `set -E`, takes the ERR trap from a shell of ours, and keeps it in `_rwt` for the stage. */
const HIDE_ERR_TRAP =
  "_rwt=; case $- in (*E*) _rwt=$(builtin trap -p ERR); builtin trap - ERR;; esac; ";
const RESTORE_ERR_TRAP = 'builtin eval "$_rwt"; ';
/** A simple command that is a stage sets off no ERR trap itself. bash looks for one before DEBUG runs. */
const RESTORE_ERR_TRAP_WITHIN = `builtin trap '${RESTORE_ERR_TRAP}builtin trap - DEBUG' DEBUG; `;

/**
 * Puts the stage that is being entered under a shell of its own, which outlives it and then runs
 * `onExit`, even under `set -e`. Where the stage can tell, it finds `$?`, `$_` and ERR as they were.
 */
function watchStage(stage: Tree.SyntaxNode, draft: Draft, onExit: string, shell: Shell): void {
  const looksBack = /\$\{?(\?|_\b)/.test(textOf(stage, draft));
  const isSimple = stage.type === "Command";
  const setUp = (looksBack ? "_rwq=$? _rwu=${_-}; " : "") + (shell.trapsErr ? HIDE_ERR_TRAP : "") +
    `${shell.isBash ? "builtin " : ""}trap '{ ${onExit}; } 2>/dev/null' EXIT`;
  const traps = !isSimple ? RESTORE_ERR_TRAP : looksBack ? "" : RESTORE_ERR_TRAP_WITHIN;
  const restore = (shell.trapsErr ? traps : "") +
    (looksBack ? `: "$_rwu"; ${withStatus("$_rwq", ': "$_rwu"')}; ` : "");
  draft.wrap(`( ${BEGIN}${setUp}${END} 2>/dev/null; `, " )");
  // A subshell within another would set ERR off once more.
  if (textOf(stage, draft).match(/^\((?!\()/)) draft.insert(stage.pos + 1, restore);
  else draft.wrap(`( ${restore}`, " )");
}

/** What the edits must know of the shell and the line. */
export interface Shell {
  isBash: boolean;
  trapsErr: boolean;
}

/** Whether it shows the state of the line's own shell, which a further subshell has lost. */
function showsState(stage: Tree.SyntaxNode): boolean {
  return stage.type === "Command" &&
    hasNode(
      stage,
      (node) =>
        /^(jobs|trap)$/.test(wordsOf(node)[0]?.value ?? "") || parameterOf(node) === "PIPESTATUS",
    );
}

/** For a shell that has pipefail, which counts a stage that SIGPIPE ended as a failure. */
export function forgivingSigpipe(shell: Shell): Editor {
  return (stage, parent, draft) => {
    const isPiped = parent?.type === "Pipeline" && parent.commands.at(-1) !== stage;
    if (!isPiped || isPrefix(stage) || showsState(stage)) return;
    // `kill` on the job reaches our shell, which must pass that on. Its one job is the stage.
    const otherwise = draft.jobs.has(parent) && shell.isBash ? " (*) builtin kill %1 || :;;" : "";
    const exit = shell.isBash ? "builtin exit" : "exit";
    watchStage(stage, draft, `case $? in (141) ${exit} 0;;${otherwise} esac`, shell);
  };
}

/** Reads the offset and status of `$1` stages, the last at `$2`, and gives the last real failure. */
export const PIPEFAIL_VERDICT: string = shellStatements`
  _rw_verdict() {
    { set +x; } 2>/dev/null;
    _rwn=$1 _rwi=0 _rwr=0;
    while IFS=" " read -r _rwa _rwb; do
      _rwn=$((_rwn - 1));
      case $_rwb in (0) continue;; (141) [ "$_rwa" = "$2" ] || continue;; esac;
      [ "$_rwa" -lt "$_rwi" ] || _rwi=$_rwa _rwr=$_rwb;
    done;
    [ "$_rwn$_rwr" = 00 ] || [ "$_rwr" != 0 ] || _rwr=1;
    return "$_rwr";
  };`;

/** The descriptors from 3 to 9 that neither the line nor `taken` names. POSIX sh has no higher ones. */
export function freeDescriptors({ text }: LineText, taken: string[]): number[] {
  const named = text.match(/(?<!\w)\d(?=[<>])|[<>]& *\d|\/fd\/\d/g)?.map((each) => each.at(-1));
  return [9, 8, 7, 6, 5, 4, 3].filter((fd) => ![...named ?? [], ...taken].includes(String(fd)));
}

/**
 * pipefail for an sh that has none, as dash 0.5.12. Each stage's status goes down a pipe at descriptor
 * `report`, while `output` carries stdout past that pipe. The stages see neither. The edit changes
 * `$!`, so a background pipeline gets it only with `editsJobs`.
 */
export function emulatingPipefail([report, output]: number[], editsJobs: boolean): Editor {
  return (node, parent, draft) => {
    const pipeline = node.type === "Pipeline" ? node : parent;
    if (pipeline?.type !== "Pipeline" || !isPipeline(pipeline) || isPrefix(node)) return;
    if (draft.jobs.has(pipeline) && !editsJobs) return;
    const { commands } = pipeline;
    const last = commands.at(-1)!;
    if (node === pipeline) {
      const verdict = `_rw_verdict ${commands.length} ${last.pos}`;
      draft.insert(commands[0].pos, "{ { ");
      draft.wrap("", `; } ${report}>&1 | ${verdict}; } ${output}>&1`);
      return;
    }
    const onExit = `command echo ${node.pos} $? >&${report}`;
    watchStage(node, draft, onExit, { isBash: false, trapsErr: false });
    draft.wrap("{ ", `; } ${node === last ? `>&${output} ` : ""}${report}>&- ${output}>&-`);
  };
}

/** What a command expands before it runs, in that order. */
function expandedParts(node: Tree.SyntaxNode): Tree.SyntaxNode[] {
  switch (node.type) {
    case "Command": {
      const assignments = node.prefix.filter((each) => each.type === "Assignment");
      return [node.name ?? [], node.args, assignments, node.redirects].flat();
    }
    case "For":
    case "Select":
      return [...node.wordlist ?? []];
    case "Case":
      return [node.word];
    case "Redirected":
      return [...node.redirects];
    case "TestCommand":
    case "ArithmeticCommand":
      return node.expression ? [node.expression] : [];
    default:
      return [];
  }
}

interface Substitution {
  part: Tree.SyntaxNode;
  within: Tree.SyntaxNode;
  /** The starts of the expansions, such as `${name:-`, under which alone it runs. */
  conditions: string[];
}

/** The `$(...)` that a command runs, and its parameters that another command before it would change. */
function searchCommand(node: Tree.SyntaxNode, draft: Draft): [Substitution[], Tree.SyntaxNode[]] {
  const [substitutions, volatile]: [Substitution[], Tree.SyntaxNode[]] = [[], []];
  const conditions: string[] = [];
  for (const within of expandedParts(node)) {
    walk(within, (part, parent) => {
      // Whether `[[` expands a later operand depends on the earlier ones.
      if (parent?.type === "TestLogical" && parent.operands[0] !== part) return false;
      if (part.type === "ProcessSubstitution") return false;
      if (part.type === "CommandExpansion" || part.type === "ArithmeticCommandExpansion") {
        substitutions.push({ part, within, conditions: [...conditions] });
        return false;
      }
      const parameter = parameterOf(part);
      // In bash, a `$?` after a substitution has the status of that.
      if (
        parameter === "_" || parameter === "PIPESTATUS" || (parameter === "?" && !substitutions[0])
      ) {
        volatile.push(part);
      }
      if (part.type !== "ParameterExpansion" || part.operation?.type !== "Default") return;
      const start = draft.source.text.slice(part.pos, part.operation.operand.pos);
      conditions.push(start.replace(/[=?]$/, "-"));
      return () => conditions.pop();
    });
  }
  return [substitutions, volatile];
}

/** Code that expands as a substitution does where it stands, after the assignments before it. */
function movedCode(
  { part, within, conditions }: Substitution,
  node: Tree.SyntaxNode,
  draft: Draft,
): string {
  const code = conditions.join("") + draft.write(part) + "}".repeat(conditions.length);
  const prefix = node.type === "Command" && within.type === "Assignment" ? node.prefix : [];
  const earlier = prefix.slice(0, Math.max(0, prefix.indexOf(within as Tree.Assignment)))
    .filter((each) => each.type === "Assignment");
  if (!earlier.some(({ name }) => code.includes(name))) return code;
  return `$(${
    earlier.map(draft.write).join(" ")
  }; _rwc=${code}; _rwq=$?; printf %s "$_rwc"; exit $_rwq)`;
}

/** For each parameter that a command changes, how to keep it, and the name of the copy. */
const COPIES: Record<string, [code: string, name: string]> = {
  "?": ["_rwq=$? ", "_rwq"],
  _: ["_rwu=$_ ", "_rwu"],
  PIPESTATUS: ['_rwp=("${PIPESTATUS[@]}") ', "_rwp"],
};

/**
 * `set -e` ignores a `$(...)` that fails within a word, as in `rm -r "$(false)/x"`. It does see one in
 * an assignment, so each moves into one, and the command runs only if they all succeed.
 */
export function checkingSubstitutions(): Editor {
  let moved = 0;
  return (node, parent, draft) => {
    const [substitutions, volatile] = searchCommand(node, draft);
    const name = node.type === "Command" ? node.name : undefined;
    // A command that only assigns has the status of its last substitution already.
    const onlyAssigns = node.type === "Command" && !name && node.redirects.length === 0;
    if (substitutions.length <= (onlyAssigns ? 1 : 0)) return;
    const copies = new Set<string>();
    for (const part of volatile) {
      const [code, copy] = COPIES[parameterOf(part)!];
      const text = textOf(part, draft).replace(/^\$(?!\{)(.*)/s, "${$1}");
      draft.replace(part, text.replace(parameterOf(part)!, copy));
      copies.add(code);
    }
    const [ifSuccessful, otherwise] = ["case $? in (0) ", `;; (*) ${withStatus("$?")};; esac; `];
    const steps = substitutions.map((each, index) => {
      const variable = `_rwc${++moved}`;
      const step = `${variable}=${movedCode(each, node, draft)}`;
      draft.replace(each.part, `\${${variable}}`);
      return index === 0 ? `${[...copies].join("")}${step}; ` : ifSuccessful + step + otherwise;
    });
    let becomes = "";
    // `$!` is now the shell of our braces, which must become the program for `kill` to reach that.
    const isLastStage = parent?.type === "Pipeline" && parent.commands.at(-1) === node;
    if (name && draft.jobs.has(isLastStage ? parent : node) && !/[$`*?[]/.test(name.text)) {
      const word = draft.write(name);
      becomes = `case $(command -v -- ${word}) in (*/*) _rwx=exec;; (*) _rwx=;; esac; `;
      draft.replace(name, `$_rwx ${word}`);
    }
    draft.wrap(BEGIN + steps.join("") + ifSuccessful + becomes, otherwise.slice(0, -2) + END);
  };
}

/** Before bash 4.1, `set -e` ignores `[[ ]]` and `(( ))`. Before 4.4, it ends at each `$(...)`. */
export const stoppingOldBash: Editor = (node, parent, draft) => {
  if (node.type === "TestCommand" || node.type === "ArithmeticCommand") {
    draft.wrap(BEGIN, ` || (exit $?)${END}`);
  } else if (node.type === "Script" && parent?.type === "CommandExpansion" && node.commands[0]) {
    const text = draft.source.text.slice(node.commands[0].pos, node.end);
    // `$(<file)` must stay as it is, and a line that turns -e off means that.
    if (text.startsWith("<") || /set +\+(\w*e|o +errexit)/.test(draft.source.text)) return;
    const code = text.includes("$?") ? `_rwq=$?; set -e; ${withStatus("$_rwq")}; ` : "set -e; ";
    draft.insert(node.commands[0].pos, code);
  }
};

/** The `cd` commands whose status nothing looks at, and after which the line goes on. */
export function uncheckedCds(tree: Tree.Script, { text }: LineText): Set<Tree.SyntaxNode> {
  const found = new Set<Tree.SyntaxNode>();
  /** The nodes after which another command runs, whatever their status. */
  const followed = new Set<Tree.SyntaxNode>();
  walk(tree, (node) => {
    // Offsets within backquotes that hold escapes are not those of the line.
    if (node.type === "Script" && node.source !== undefined) return false;
    if (node.type === "Script" || node.type === "CompoundList") {
      node.commands.forEach((each, index) => {
        const next = node.commands[index + 1];
        if (next ? !/\$\{?\?/.test(text.slice(next.pos, next.end)) : followed.has(node)) {
          followed.add(each);
        }
      });
    } else if (followed.has(node)) {
      if (/^(cd|pushd)$/.test(wordsOf(node)[0]?.value ?? "")) found.add(node);
      for (const child of lastParts(node)) followed.add(child);
    }
  });
  return found;
}

/** The parts of a construct whose status becomes its own, within the same shell. */
function lastParts(node: Tree.SyntaxNode): Tree.SyntaxNode[] {
  if (node.type === "Statement") return node.background ? [] : [node.command];
  if (node.type === "Redirected") return [node.command];
  if (node.type === "AndOr") return node.commands.slice(-1);
  if (node.type === "If") return [node.then, ...node.elif, node.else ?? []].flat();
  if (node.type === "Elif") return [node.then];
  if (node.type === "Case") return [...node.items];
  return ["BraceGroup", "For", "While", "CaseItem"].includes(node.type)
    ? [(node as Tree.For).body]
    : [];
}

/** `report` is code that tells of the failure. Under `set -e` the line stops, and it is not run. */
export function reportingCds(cds: Set<Tree.SyntaxNode>, report: string): Editor {
  const after =
    ` || ${BEGIN}_rwq=$?; case $- in (*e*) ;; (*) ${report};; esac; (exit $_rwq)${END}${END}`;
  return (node, _, draft) => {
    if (cds.has(node)) draft.wrap(BEGIN, after);
  };
}
