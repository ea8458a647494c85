// Writes a command line out again with its values, for people or for a shell.
import type * as Tree from "unbash";
import { cached } from "../base/lazily.ts";
import type { Word } from "../options/value.ts";
import type { Place } from "./guards.ts";
import type { Line } from "./line.ts";
import { quoteArgument, quoteWord, singleQuoted } from "./quote.ts";
import { flatten, HOLE, type LineText, templateOf, valuesOf } from "./template.ts";
import { parseScript, walk } from "./tree.ts";
import { codeWords, DEEPEST_CODE, fixedText, piecesOf } from "./words.ts";

type Span = { pos: number; end: number };

/** Replaces the text from `start` up to `end`. */
interface Edit {
  start: number;
  end: number;
  text: string;
}

/** Edits at one offset keep their order. A value in a comment has no edit, and is left out. */
function applyEdits(text: string, edits: Edit[], { pos, end }: Span): string {
  let written = "";
  for (const edit of edits.toSorted((a, b) => a.start - b.start)) {
    written += text.slice(pos, edit.start) + edit.text;
    pos = edit.end;
  }
  return (written + text.slice(pos, end)).replaceAll(HOLE, "");
}

const QUOTES: Partial<Record<Place["quoting"], string>> = { single: "'", double: '"' };

function valueEdits(
  line: LineText,
  places: Place[],
  write: (value: Word, place: Place) => string,
): Edit[] {
  return places.map((place) => {
    const { at, hole, quoting, after } = place;
    if (quoting === "comment") return { start: at, end: at + 1, text: "" };
    const values = valuesOf(line, hole).map((value) => write(value, place));
    const quote = QUOTES[quoting] ?? "";
    // An empty array in quotes gives no word, so it takes the quotes with it.
    if (values.length === 0 && quote) return { start: at - 1, end: at + 2, text: "" };
    const text = values.join(`${quote} ${quote}`);
    return after === "$"
      ? { start: at - 1, end: at + 1, text: `\\$${text}` }
      : { start: at, end: at + 1, text };
  });
}

/** The line, or a part of it, with its values quoted in place, for people. */
export function display(line: Line, part?: Span): string {
  const span = part ?? { pos: 0, end: line.text.length };
  const isShown = ({ at }: Place): boolean => at >= span.pos && at < span.end;
  const variables: string[] = [];
  // A word is searched once, however many values it holds.
  const syntax = new Map<object, string>();
  const edits = line.fillings.length === 0
    ? []
    : valueEdits(line, line.places().filter(isShown), ({ shown }, { quoting, word, hole }) => {
      const { role, end, outline, firstHole } = word!;
      const marks = cached(syntax, word!, () => [...new Set(outline.match(/[$~{[]/g))].join(""));
      if (quoting === "single") return shown.replaceAll("'", `'\\''`);
      if (quoting === "double") {
        return /^[\w @%+=:,./*-]*$/.test(shown) && !marks.includes("$")
          ? shown
          : `"${singleQuoted(shown)}"`;
      }
      if (quoting === "heredoc") {
        // Even inert text could be the delimiter.
        return `\${_rw${variables.push(`_rw${variables.length + 1}=${singleQuoted(shown)}; `)}}`;
      }
      const couldJoinSyntax = /[<>]/.test(line.text[end] ?? "") || role === "subject" ||
        (outline !== HOLE && (marks !== "" || role === "program"));
      if (couldJoinSyntax) return singleQuoted(shown);
      return role === "argument" || role === "target" || hole !== firstHole
        ? quoteArgument(shown)
        : quoteWord(shown);
    });
  return variables.join("") +
    applyEdits(line.text, edits, span).replace(/^[ \t\n]+/, "")
      .replace(/(?<![\\ \t\n])[ \t\n]+$/, "");
}

/** What an editor may do to the code that is being written. */
export interface Draft {
  /** The line, or fixed code within it that the shell parses anew. */
  source: LineText;
  /** The commands and pipelines so far that `&` follows. */
  jobs: Set<Tree.SyntaxNode>;
  /** Puts text around the node that is being entered. A later call goes inside an earlier one. */
  wrap(before: string, after: string): void;
  /** Adds text at an offset within that node, ahead of what its children add. */
  insert(at: number, text: string): void;
  /** Replaces a node that has not been entered yet. */
  replace(node: Tree.SyntaxNode, text: string): void;
  /** A node's text with its edits, for moving it. */
  write(node: Tree.SyntaxNode): string;
}

/**
 * It is called for each node, parents first. Its code has no line end, so that the shell's messages
 * keep their line numbers. Each pattern of `case` has both parentheses, since within `$(...)`
 * bash 3.2 takes a lone one for the end.
 */
export type Editor = (
  node: Tree.SyntaxNode,
  parent: Tree.SyntaxNode | undefined,
  draft: Draft,
) => void;

/** These stand for braces. Within `${name:-$(...)}`, bash 3.2 takes a lone `}` for the end. */
export const [BEGIN, END] = ["case _ in (_) ", ";; esac"];

/** Sets `$?`. As it is not last in its list, neither `set -e` nor an ERR trap acts on it. */
export const withStatus = (status: string, then = ":"): string => `(exit ${status}) && ${then}`;

/** A name to assign to. Even under `set -a`, bash exports no array, and `$name` is its first item. */
export const unexported = (name: string, isBash: boolean): string => isBash ? `${name}[0]` : name;

export const textOf = ({ pos, end }: Tree.SyntaxNode, { source }: Draft): string =>
  source.text.slice(pos, end);

/** The line as code for a shell, in which the nth of all its values is the variable `_rw<n>`. */
export function forShell(line: Line, editors: Editor[]): string {
  const replacements = new Map<Tree.SyntaxNode, string>();
  const jobs = new Set<Tree.SyntaxNode>();
  const numbers = new Map<Word, number>();
  line.fillings.flat().forEach((value, index) => numbers.set(value, index + 1));

  function valueCode(value: Word, { quoting }: Place): string {
    const variable = `\${_rw${numbers.get(value)}}`;
    if (quoting === "single") return `'"${variable}"'`;
    return quoting === "bare" ? `"${variable}"` : variable;
  }

  /** Gives `undefined` for code that needs no edit. */
  function editCode(text: string, depth: number, owner: Tree.SyntaxNode): string | undefined {
    if (text === "" || depth >= DEEPEST_CODE) return undefined;
    const { tree, error } = parseScript(text);
    const source = flatten(templateOf([text]));
    const edited = error ? text : write(tree, source, depth + 1, owner);
    return edited === text ? undefined : edited;
  }

  /** The code of `eval` or `trap` is edited only if all of it is fixed text. */
  function editCodeWords(node: Tree.Command, draft: Draft, depth: number): void {
    const words = codeWords(node);
    const texts = words.map((word) => fixedText(piecesOf(word, draft.source)));
    const edited = !texts.includes(undefined) && editCode(texts.join(" "), depth, node);
    if (edited) words.forEach((word, at) => draft.replace(word, at ? "" : singleQuoted(edited)));
  }

  function write(
    root: Tree.SyntaxNode,
    source: LineText,
    depth: number,
    owner?: Tree.SyntaxNode,
  ): string {
    const edits: Edit[] = [];
    let closings: Edit[] = [];
    let entered = root;
    const draft: Draft = {
      source,
      jobs,
      wrap(before, after): void {
        draft.insert(entered.pos, before);
        closings.unshift({ start: entered.end, end: entered.end, text: after });
      },
      insert: (at, text) => edits.push({ start: at, end: at, text }),
      replace: (node, text) => replacements.set(node, text),
      write: (node) => write(node, source, depth),
    };
    walk(root, (node, parent) => {
      const replacement = replacements.get(node) ?? backquoted(node, depth, node === root);
      if (replacement !== undefined) {
        edits.push({ start: node.pos, end: node.end, text: replacement });
        return false;
      }
      if ((node.type === "Word" || node.type === "HereDocBody") && node.text.includes(HOLE)) {
        const holes = piecesOf(node, source).filter((piece) => "hole" in piece);
        for (const edit of valueEdits(source, holes, valueCode)) edits.push(edit);
      }
      if (node.type === "Statement" && node.background) jobs.add(node.command);
      if (node.type === "Command") editCodeWords(node, draft, depth);
      const own = closings = [];
      entered = node;
      for (const editor of editors) editor(node, parent ?? owner, draft);
      return () => edits.push(...own);
    });
    return applyEdits(
      source.text,
      edits,
      root.type === "Script" ? { pos: 0, end: source.text.length } : root,
    );
  }

  /** Backquotes read escapes by where they stand, so code that is edited or moved goes into `$(...)`. */
  function backquoted(node: Tree.SyntaxNode, depth: number, moves: boolean): string | undefined {
    if (node.type !== "CommandExpansion" && node.type !== "ArithmeticCommandExpansion") return;
    if (node.text[0] !== "`") return undefined;
    const code = node.script?.source ?? node.text.slice(1, -1);
    const edited = editCode(code, depth, node) ?? (moves && code.includes('"') ? code : undefined);
    // A comment or a here-document would swallow the parenthesis.
    return edited === undefined ? node.text : `$( ${edited}${/#|<</.test(edited) ? "\n" : " "})`;
  }

  return write(line.parsed().tree, line, 0);
}
