// A shell word as its pieces: text with its quotes removed, values, and expansions.
import type * as Tree from "unbash";
import { HOLE, type LineText, valuesOf } from "./template.ts";

export type Quoting = "bare" | "single" | "double" | "heredoc";

export interface TextPiece {
  text: string;
  /** An escaped character counts as in single quotes. */
  quoting: Quoting;
}

export interface HolePiece {
  hole: number;
  at: number;
  quoting: Quoting;
  /** Whether a `$` that expands nothing, or a backslash, stands right before it. */
  after?: "$" | "\\" | undefined;
}

export interface ExpansionPiece {
  part: Tree.WordPart;
  quoting: Quoting;
}

export type Piece = TextPiece | HolePiece | ExpansionPiece;

/** Reads text that holds no quotes and no expansions, from offset `at` of the line. */
export function literalPieces(
  raw: string,
  at: number,
  quoting: Quoting,
  { holeAt }: LineText,
): Piece[] {
  const pieces: Piece[] = [];
  let after: HolePiece["after"];
  for (
    const { 0: token, index } of raw.matchAll(
      quoting === "single" ? /\0|[^\0]+/g : /\\[^]?|\0|[^\\\0]+/g,
    )
  ) {
    const escape = quoting !== "single" && token[0] === "\\" && token.length > 1;
    if (token.endsWith(HOLE)) {
      const offset = at + index + token.length - 1;
      pieces.push({ hole: holeAt.get(offset)!, at: offset, quoting, after: escape ? "\\" : after });
    } else if (!escape) pieces.push({ text: token, quoting });
    else if (token !== "\\\n") {
      const special = quoting === "bare" ||
        (quoting === "double" ? '$`"\\' : "$`\\").includes(token[1]);
      pieces.push({ text: special ? token[1] : token, quoting: "single" });
    }
    after = quoting !== "single" && !escape && token.endsWith("$") ? "$" : undefined;
  }
  return pieces;
}

/** What stands between quotes is a word even if it is empty. */
export function quotedPieces(pieces: Piece[]): Piece[] {
  return pieces.length > 0 ? pieces : [{ text: "", quoting: "single" }];
}

type Container = Pick<Tree.Word, "pos" | "text" | "parts">;

/** The parts need not cover the text, as for the braces around `{a,$b}`. */
function containerPieces(
  { pos, text, parts = [] }: Container,
  quoting: Quoting,
  source: LineText,
): Piece[] {
  let at = pos;
  const upTo = (end: number): Piece[] =>
    literalPieces(text.slice(at - pos, end - pos), at, quoting, source);
  const pieces = parts.flatMap((part) => {
    const before = upTo(part.pos);
    at = part.end;
    return [...before, ...partPieces(part, quoting, source)];
  });
  return pieces.concat(upTo(pos + text.length));
}

function partPieces(part: Tree.WordPart, quoting: Quoting, source: LineText): Piece[] {
  switch (part.type) {
    case "Literal":
    case "Glob":
    case "BraceExpansion":
    case "ExtendedGlob":
      return containerPieces(part, quoting, source);
    case "SingleQuoted":
      return quotedPieces(literalPieces(part.text.slice(1, -1), part.pos + 1, "single", source));
    case "DoubleQuoted":
    case "LocaleString":
      return quotedPieces(part.parts.flatMap((each) => partPieces(each, "double", source)));
    case "AnsiCQuoted":
      return [{ text: part.value, quoting: "single" }];
    default:
      return [{ part, quoting }];
  }
}

export function piecesOf(
  node: Tree.Word | Tree.HereDocBody | Tree.Assignment,
  source: LineText,
): Piece[] {
  if (node.type !== "Assignment") {
    return containerPieces(node, node.type === "Word" ? "bare" : "heredoc", source);
  }
  const { value } = node;
  const name: Piece = { text: node.text.slice(0, value.pos - node.pos), quoting: "single" };
  const words = value.type === "Word" ? [value] : value.elements;
  return [name, ...words.flatMap((word) => piecesOf(word, source))];
}

/** The arguments that a word gives, or `undefined` if it holds an expansion. */
export function argumentsOf(
  pieces: Piece[],
  source: LineText,
  form: "text" | "shown" = "text",
): string[] | undefined {
  const [first] = pieces;
  if (pieces.length === 1 && "hole" in first) {
    return valuesOf(source, first.hole).map((value) => value[form]);
  }
  let text = "";
  for (const piece of pieces) {
    if ("part" in piece) return undefined;
    text += "text" in piece ? piece.text : valuesOf(source, piece.hole)[0]?.[form] ?? "";
  }
  return [text];
}

/** The word's text, if it holds neither a value nor an expansion. */
export function fixedText(pieces: Piece[]): string | undefined {
  return pieces.every((piece) => "text" in piece)
    ? pieces.map(({ text }) => text).join("")
    : undefined;
}

/** A word's unquoted text, with an `x` for each other piece. */
export function bareText(pieces: Piece[]): string {
  return pieces.map((each) => "text" in each && each.quoting === "bare" ? each.text : "x").join("");
}

/** The variable, or special parameter, that an expansion reads. */
export function parameterOf(part: Tree.SyntaxNode): string | undefined {
  if (part.type === "SimpleExpansion") return part.text.replaceAll("\\\n", "").slice(1);
  return part.type === "ParameterExpansion" ? part.parameter : undefined;
}

/** A simple command's name and arguments, less a `command` or `builtin` before them. */
export function wordsOf(node: Tree.SyntaxNode): [name?: Tree.Word, ...Tree.CommandArgument[]] {
  if (node.type !== "Command" || !node.name) return [];
  const [first, ...rest] = node.args;
  const isPrefixed = /^(command|builtin)$/.test(node.name.value) && first?.type === "Word";
  return isPrefixed ? [first, ...rest] : [node.name, ...node.args];
}

/** A simple command's name, or "" for any other node. */
export const nameOf = (node: Tree.SyntaxNode): string => wordsOf(node)[0]?.value ?? "";

/** How many levels of `eval` within `eval` are read. */
export const DEEPEST_CODE = 3;

/** The arguments of `eval` or `trap` that are code. */
export function codeWords(node: Tree.SyntaxNode): Tree.CommandArgument[] {
  const [name, ...args] = wordsOf(node);
  return name?.value === "eval" ? args : name?.value === "trap" ? args.slice(0, 1) : [];
}

const NUMERIC_TEST = /^-(eq|ne|lt|le|gt|ge|v|R)$/;

export function isEvaluatingTest(node: Tree.SyntaxNode): boolean {
  return (node.type === "TestBinary" || node.type === "TestUnary") &&
    NUMERIC_TEST.test(node.operator);
}
