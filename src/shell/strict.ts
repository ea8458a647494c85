// What `strict` adds to `set -eu`, which goes on after a failed `$(...)` in a word, and after
// `cd missing && make`. The subset and `fake()` follow the same rules.
import type * as Tree from "unbash";
import { BEGIN, type Draft, type Editor, END, textOf, unexported, withStatus } from "./render.ts";
import { parentOf, walk } from "./tree.ts";
import { nameOf, parameterOf, wordsOf } from "./words.ts";

/** What gets a command's status: `||`, a condition or `!`, or the caller of this function. */
function testerOf(node: Tree.SyntaxNode): "||" | "condition" | Tree.Function | undefined {
  const parent = parentOf(node);
  switch (parent?.type) {
    case "Pipeline":
      return parent.prefixes.some(({ type }) => type === "Negation")
        ? "condition"
        : testerOf(parent);
    case "AndOr": {
      const index = parent.commands.indexOf(node as Tree.PipelineNode);
      return parent.operators.includes("||", index) ? "||" : testerOf(parent);
    }
    case "CompoundList":
      return parent.commands.at(-1) === node ? testerOf(parent) : undefined;
    case "Statement":
    case "BraceGroup":
    case "Redirected":
      return testerOf(parent);
    case "Function":
      return parent;
  }
  return parent && "clause" in parent && parent.clause === node ? "condition" : undefined;
}

const changesFolder = (node: Tree.SyntaxNode): boolean => /^(cd|pushd|popd)$/.test(nameOf(node));

export function isUntestedCd(node: Tree.SyntaxNode): boolean {
  return changesFolder(node) && testerOf(node) === undefined;
}

function isQuietGrep(node: Tree.SyntaxNode): boolean {
  return /^[ef]?grep$/.test(nameOf(node)) &&
    wordsOf(node).some((word) => /^(-\w*q|--quiet)/.test(word!.text));
}

/** Whether it is a test, or part of one. Held back, `[ -z "$(grep x f)" ]` would be false. */
export function isInTest(node: Tree.SyntaxNode): boolean {
  const parent = parentOf(node);
  if (node.type === "TestCommand" || node.type === "ArithmeticCommand") return true;
  if (/^(test|\[)$/.test(nameOf(node)) || isQuietGrep(node)) return true;
  if (parent?.type === "Case" && parent.word === node) return true;
  const feedsGrep = parent?.type === "Pipeline" && isQuietGrep(parent.commands.at(-1) ?? node);
  if (feedsGrep && /^(echo|printf)$/.test(nameOf(node))) return true;
  return parent !== undefined && isInTest(parent);
}

/** A command that did not run has no answer for a condition. An assignment has that of its `$(...)`. */
export function endsLineIfHeldBack(node: Tree.SyntaxNode): boolean {
  const tester = testerOf(node);
  const onlyAssigns = node.type === "Command" && !node.name;
  return !onlyAssigns && (tester === undefined || tester === "condition");
}

/** The two halves of code that runs what stands between them only after a success. */
function afterSuccess(endsLine: boolean): [string, string] {
  // After `set +e`, the line means to go on.
  const exit = endsLine ? " (*e*) exit $?;;" : "";
  return ["case $?:$- in (0:*) ", `;;${exit} (*) ${withStatus("$?")};; esac`];
}

/** A function that ends in a `cd` passes its status on, so its calls count as `cd` too. */
export function checkingCds(): Editor {
  const functions = new Set<string>();
  return (node, _, draft) => {
    if (!changesFolder(node) && !functions.has(nameOf(node))) return;
    const tester = testerOf(node);
    if (typeof tester === "object") functions.add(tester.name.value);
    if (tester === undefined) draft.wrap(BEGIN, `; ${afterSuccess(true).join("")}${END}`);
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
    case "Redirected":
      return [...node.redirects];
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
    walk(within, (part) => {
      if (part.type === "ProcessSubstitution") return false;
      if (part.type === "CommandExpansion" || part.type === "ArithmeticCommandExpansion") {
        // Moved, these would no longer see the line's own shell from a stage of a pipeline.
        if (/^\$\(\s*(jobs|trap)\b/.test(part.text)) return false;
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
export function checkingSubstitutions(isBash: boolean): Editor {
  let moved = 0;
  return (node, parent, draft) => {
    const [substitutions, volatile] = searchCommand(node, draft);
    const name = node.type === "Command" ? node.name : undefined;
    // A command that only assigns has the status of its last substitution already.
    const onlyAssigns = node.type === "Command" && !name && node.redirects.length === 0;
    if (substitutions.length <= (onlyAssigns ? 1 : 0) || isInTest(node)) return;
    const copies = new Set<string>();
    for (const part of volatile) {
      const [code, copy] = COPIES[parameterOf(part)!];
      const text = textOf(part, draft).replace(/^\$(?!\{)(.*)/s, "${$1}");
      draft.replace(part, text.replace(parameterOf(part)!, copy));
      copies.add(code);
    }
    const [ifSuccessful, otherwise] = afterSuccess(endsLineIfHeldBack(node));
    const steps = substitutions.map((each, index) => {
      const variable = `_rwc${++moved}`;
      const step = `${unexported(variable, isBash)}=${movedCode(each, node, draft)}`;
      draft.replace(each.part, `\${${variable}}`);
      return index === 0
        ? `${[...copies].join("")}${step}; `
        : `${ifSuccessful}${step}${otherwise}; `;
    });
    let becomes = "";
    // `$!` is now the shell of our braces, which must become the program for `kill` to reach that.
    const isLastStage = parent?.type === "Pipeline" && parent.commands.at(-1) === node;
    if (name && draft.jobs.has(isLastStage ? parent : node) && !/[$`*?[]/.test(name.text)) {
      const word = draft.write(name);
      becomes = `case $(command -v -- ${word}) in (*/*) _rwx=exec;; (*) _rwx=;; esac; `;
      draft.replace(name, `$_rwx ${word}`);
    }
    draft.wrap(BEGIN + steps.join("") + ifSuccessful + becomes, otherwise + END);
  };
}
