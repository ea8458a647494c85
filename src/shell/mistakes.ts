// Refuses a line that bash would run, but that cannot mean what it says.
import type * as Tree from "unbash";
import { type Line, pipelinesOf } from "./line.ts";
import { pointAt, positionIn, valuesOf } from "./template.ts";
import { hasNode, walk } from "./tree.ts";
import { argumentsOf, bareText, fixedText, nameOf, type Piece, piecesOf } from "./words.ts";

/** These change only the shell that runs them. Most print instead with no operand, or with -p. */
const CHANGES_SHELL =
  /^(cd|pushd|popd|unset)( |$)|^(export|umask) [^-]|^(alias|declare|typeset|readonly) .*=|^shopt -[su] |^ulimit( -\w+)* (\d+|unlimited)$/;

function changesOnlyItsShell({ commands }: Tree.Script): boolean {
  const parts = commands.flatMap(({ command }) =>
    command.type === "AndOr" ? command.commands : command
  );
  const texts = parts.map((part) =>
    part.type === "Command" ? [nameOf(part), ...part.args.map(({ text }) => text)].join(" ") : "?"
  );
  return texts.some((text) => CHANGES_SHELL.test(text)) &&
    texts.every((text) => CHANGES_SHELL.test(text) || /^(exit\b|set -|$)/.test(text));
}

function mistakeIn(node: Tree.SyntaxNode, line: Line): string | undefined {
  if (
    node.type === "Command" && node.name &&
    argumentsOf(piecesOf(node.name, line), line)?.[0]?.[0] === "-"
  ) {
    return "has a flag in place of a program. To go on with the line before, end that in a backslash";
  }
  const endsInBlank = node.type === "Word" && /(?<!\\)\\[ \t](#|$)/.test(node.text);
  if (
    endsInBlank && /^\\[ \t]+[#\n]/.test(line.text.slice(node.pos + node.text.lastIndexOf("\\")))
  ) {
    return "has a backslash that a blank follows, so the command ends there. Put the backslash last in its line, or write ' ' for a blank";
  }
  if (node.type !== "HereDoc") return undefined;
  const hasEndMark = node.body.text.split("\n").some((each) =>
    each.trim() === node.delimiter?.value
  );
  if (node.closing && !hasEndMark) return undefined;
  return "has a here-document that does not end at its end mark. Put that mark alone on a line, with no indent, or pass the text as input";
}

/** For a line that is not plain. */
export function refuseMistakes(line: Line, hasGlobstar: boolean): void {
  const { tree } = line.parsed();
  if (changesOnlyItsShell(tree)) {
    throw new TypeError(
      "The command line only changes its own shell, which ends with it. Pass the option cwd, env, " +
        "umask or limits, or put the next command in the same line",
    );
  }
  hasGlobstar ||= line.text.includes("globstar") &&
    hasNode(tree, (node) => nameOf(node) === "shopt");
  walk(tree, (node, parent) => {
    // Within backquotes that hold escapes, offsets are those of another text.
    if (node.type === "Script" && node.source !== undefined) return false;
    const matchesFiles = node.type === "Word" &&
      /^(Command|For|Select|ArrayValue|Redirect)$/.test(parent!.type);
    const mistake = matchesFiles && !hasGlobstar && bareText(piecesOf(node, line)).includes("**")
      ? "has **, which reaches one level, as * does. Begin the line with shopt -s globstar, or quote the pattern for a program that reads it"
      : mistakeIn(node, line);
    if (!mistake) return;
    throw new TypeError(
      `The command line, at ${positionIn(line, node.pos)}, ${mistake}\n${pointAt(line, node.pos)}`,
    );
  });
}

/** An empty value would leave `cd` where it is, and make `/build` of `${dir}/build`. */
export function refuseEmptyPaths(line: Line): void {
  const isEmpty = (piece: Piece): boolean =>
    "hole" in piece && valuesOf(line, piece.hole).every(({ text }) => text === "");
  if (!line.fillings.some((_, hole) => isEmpty({ hole, at: 0, quoting: "bare" }))) return;
  const outlineOf = (pieces: Piece[]): string =>
    pieces.map((piece) => {
      if (!("text" in piece)) return isEmpty(piece) ? "\0" : "x";
      return piece.quoting === "bare" ? piece.text : piece.text.replaceAll("*", "x");
    }).join("");
  const refuse = (pieces: Piece[], what: string): never => {
    const { hole } = pieces.find(isEmpty) as { hole: number };
    throw new TypeError(`Value ${hole + 1} of the template is empty, so ${what}`);
  };
  const words = line.plain?.flat().map(({ pieces }) => pieces) ?? [];
  if (!line.plain) {
    walk(line.parsed().tree, (node) => {
      if (node.type === "Word") words.push(piecesOf(node, line));
    });
  }
  const rooted = words.find((pieces) => /^([-\w]+=)?\0+[/*]/.test(outlineOf(pieces)));
  if (rooted) {
    refuse(
      rooted,
      "its word would name the root or the current folder. If that is meant, pass the whole word as one value",
    );
  }
  for (const { words: [name = [], ...args] } of pipelinesOf(line).flat()) {
    const folder = args.at(-1) ?? [];
    if (!/^(cd|pushd)$/.test(fixedText(name) ?? "") || !/^\0+$/.test(outlineOf(folder))) continue;
    refuse(folder, 'cd would not reach a folder. For the current one, pass "."');
  }
}
