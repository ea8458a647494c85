// Edits that make a line's failures count: pipefail in any sh, `strict`, and a `cd` that fails.
import type * as Tree from "unbash";
import type { Edit } from "./render.ts";
import type { LineText } from "./template.ts";
import { piecesOf, walk } from "./words.ts";

export interface Rewrite {
  /** Code to run first. It has no line end, so that the shell's messages keep their line numbers. */
  prelude: string;
  edits: Edit[];
}

export const NO_REWRITE: Rewrite = { prelude: "", edits: [] };

const opening = (start: number, text: Edit["text"]): Edit => ({ start, end: start, text });
const closing = (start: number, text: string): Edit => ({ start, end: start, text, closes: true });

/** Offsets within backquotes that hold escapes are not those of the line. */
const isEscaped = (node: Tree.SyntaxNode): boolean =>
  node.type === "Script" && node.source !== undefined;

/** Calls `edit` for each pipeline of two or more stages. It returns the edits that open and close it. */
function editPipelines(
  tree: Tree.Script,
  { text }: LineText,
  edit: (pipeline: Tree.Pipeline) => Edit[],
): Edit[] {
  const edits: Edit[] = [];
  // After `a | b &`, `$!` must be the pid of `b` for kill, and have the pipeline's status for wait.
  const editsJobs = /\bwait\b/.test(text) && !/\bkill\b/.test(text);
  walk(tree, (node, parent) => {
    if (isEscaped(node)) return false;
    if (node.type !== "Pipeline" || node.commands.length < 2) return;
    if (parent?.type === "Statement" && parent.background && !editsJobs) return;
    const own = edit(node);
    for (const each of own) if (!each.closes) edits.push(each);
    return () => own.forEach((each) => each.closes && edits.push(each));
  });
  return edits;
}

/** Opens a shell that outlives a stage and then runs `onExit`, even under `set -e`. */
function watcher(onExit: string, { text }: LineText): string {
  const trap = `trap '${onExit}' EXIT`;
  // `trap` sets `$?` to 0, and the stage must see what it was before.
  return /\$\{?\?/.test(text) ? `( _rwq=$?; ${trap}; (exit $_rwq) && :; ( ` : `( ${trap}; ( `;
}

/** For a shell that has pipefail, which counts a stage that SIGPIPE ended as a failure. */
export function withoutSigpipe(tree: Tree.Script, source: LineText): Rewrite {
  const start = watcher("[ $? != 141 ] || exit 0", source);
  const edits = editPipelines(
    tree,
    source,
    ({ commands }) =>
      commands.slice(0, -1).flatMap(({ pos, end }) => [opening(pos, start), closing(end, " ) )")]),
  );
  return { prelude: "", edits };
}

/** Reads a line of position and status for each of `$1` stages, and gives the last real failure. */
const VERDICT = "_rw_verdict() { { set +x; } 2>/dev/null; _rwn=$1 _rwi=0 _rwr=0; " +
  'while IFS=" " read -r _rwa _rwb; do _rwn=$((_rwn - 1)); ' +
  'case $_rwb in 0) continue;; 141) [ "$_rwa" = "$1" ] || continue;; esac; ' +
  '[ "$_rwa" -lt "$_rwi" ] || _rwi=$_rwa _rwr=$_rwb; done; ' +
  '[ "$_rwn$_rwr" = 00 ] || [ "$_rwr" != 0 ] || _rwr=1; return "$_rwr"; }; ';

/** The descriptors from 3 to 9 that neither the line nor `taken` names. POSIX sh has no higher ones. */
export function freeDescriptors({ text }: LineText, taken: string[]): number[] {
  const named = text.match(/(?<!\w)\d(?=[<>])|(?<=[<>]&\s*|\/fd\/)\d/g) ?? [];
  return [9, 8, 7, 6, 5, 4, 3].filter((fd) => ![...named, ...taken].includes(String(fd)));
}

/**
 * pipefail for a shell that may lack it, as dash 0.5.12 does. Each stage's status goes down a pipe at
 * descriptor `report`, while `output` carries stdout past that pipe. The stages see neither.
 */
export function withPipefail(
  tree: Tree.Script,
  source: LineText,
  [report, output]: number[],
): Rewrite {
  const edits = editPipelines(
    tree,
    source,
    ({ commands, prefixes }) =>
      commands.flatMap(({ pos, end }, index) => {
        const start = watcher(`echo ${index + 1} $? >&${report}`, source);
        const hide = `${report}>&- ${output}>&-`;
        const finish = index < commands.length - 1
          ? ` ) ${hide} )`
          : ` ) >&${output} ${hide} ); } ${report}>&1 | _rw_verdict ${commands.length}; } ${output}>&1`;
        // In sh, `time` is a program, and so part of the first stage.
        const first = prefixes.find(({ type }) => type === "Time")?.pos ?? pos;
        return [
          index === 0 ? opening(first, `{ { ${start}`) : opening(pos, start),
          closing(end, finish),
        ];
      }),
  );
  return { prelude: edits.length > 0 ? VERDICT : "", edits };
}

/**
 * `set -e` ignores a `$(...)` that fails within an argument, as in `rm -r "$(false)/x"`. It does see
 * one in an assignment, so each is moved into one, ahead of its command.
 */
export function strictly(tree: Tree.Script, source: LineText): Rewrite {
  const edits: Edit[] = [];
  let moved = 0;
  walk(tree, (node) => {
    if (isEscaped(node)) return false;
    const targets = node.type === "Command"
      ? node.redirects.flatMap((each) => each.type === "Redirect" && each.target || [])
      : [];
    const words = node.type === "For"
      ? node.wordlist
      : node.type === "Command" && node.name && [...node.args, ...targets];
    const parts = (words || []).flatMap((word) => piecesOf(word, source))
      .flatMap((piece) =>
        "part" in piece && piece.part.type === "CommandExpansion" ? piece.part : []
      )
      .filter(({ script }) => script && !isEscaped(script));
    if (parts.length === 0 || source.text.slice(node.pos, node.end).includes("$?")) return;
    edits.push(opening(node.pos, "{ "));
    for (const { pos, end, text } of parts) {
      const name = `_rwc${++moved}`;
      edits.push(
        opening(
          node.pos,
          (range) => `${name}=${text[0]}${range(pos + 1, end - 1)}${text.at(-1)}; `,
        ),
      );
      edits.push({ start: pos, end, text: `\${${name}}` });
    }
    return () => edits.push(closing(node.end, "; }"));
  });
  // bash turns -e off within `$(...)` unless it is told not to.
  return {
    prelude: 'set -eu; [ -z "${BASH_VERSION-}" ] || shopt -s inherit_errexit 2>/dev/null || :; ',
    edits,
  };
}

/** The `cd` commands whose status nothing looks at, and after which the line goes on. */
export function uncheckedCds(tree: Tree.Script, { text }: LineText): Tree.Command[] {
  const found: Tree.Command[] = [];
  /** The nodes after which another command runs, whatever their status. */
  const followed = new Set<Tree.SyntaxNode>();
  walk(tree, (node) => {
    if (isEscaped(node)) return false;
    if (node.type === "Script" || node.type === "CompoundList") {
      node.commands.forEach((each, index) => {
        const next = node.commands[index + 1];
        if (next ? !/\$\{?\?/.test(text.slice(next.pos, next.end)) : followed.has(node)) {
          followed.add(each);
        }
      });
    } else if (followed.has(node)) {
      if (node.type === "Command" && /^(cd|pushd)$/.test(node.name?.value ?? "")) found.push(node);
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
export function withCdReports(cds: Tree.Command[], report: string): Rewrite {
  return {
    prelude: `_rw_cd() { set -- $?; case $- in *e*) ;; *) ${report};; esac; return $1; }; `,
    edits: cds.flatMap(({ pos, end }) => [opening(pos, "{ "), closing(end, " || _rw_cd; }")]),
  };
}
