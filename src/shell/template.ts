// A command line as it was written, before it has been read.
import { shorten } from "../base/describe.ts";
import type { Word } from "../options/value.ts";
import { withVisibleControls } from "../text/escapes.ts";
import { withoutBom } from "../text/lines.ts";
import { maskKnown } from "../text/masker.ts";

/** Stands for a value in a line's text, which cannot otherwise hold it. */
export const HOLE = "\0";

/** A value counts as one character. */
const LONGEST_LINE = 1_000_000;

/** What fills one hole: a value, or an array of them. */
export type Filling = Word | Word[];

/** A nested template is referred to, and not copied, so that a long chain of them costs no more. */
export interface Template {
  parts: (string | { filling: Filling } | Template)[];
  length: number;
}

export interface LineText {
  /** The fixed text, with a `HOLE` for each filling. */
  text: string;
  fillings: Filling[];
  /** The index of each filling, by its hole's offset. */
  holeAt: Map<number, number>;
  /** The offsets at which nested templates start. */
  nested: number[];
}

/** It comes before any search of the text, which would first copy a string that was built from parts. */
export function checkLength(length: number): number {
  if (length <= LONGEST_LINE) return length;
  throw new RangeError(
    "A command line can have at most a million characters. Pass large text as a value, as input or in a file",
  );
}

export function templateOf(parts: Template["parts"]): Template {
  const lengths = parts.map((part) =>
    typeof part === "object" && "filling" in part ? 1 : part.length
  );
  return { parts, length: checkLength(lengths.reduce((sum, length) => sum + length, 0)) };
}

/** `fix` is applied to each piece of fixed text. A chain can be too deep for recursion. */
export function flatten(template: Template, fix = (text: string): string => text): LineText {
  const source: LineText = { text: "", fillings: [], holeAt: new Map(), nested: [] };
  const stack = template.parts.toReversed();
  for (let part; (part = stack.pop()) !== undefined;) {
    // An editor puts a byte-order mark at the start of a file, from which a line may have been read.
    if (typeof part === "string") source.text += fix(source.text === "" ? withoutBom(part) : part);
    else if ("filling" in part) {
      source.holeAt.set(source.text.length, source.fillings.push(part.filling) - 1);
      source.text += HOLE;
    } else if (part.length > 0) {
      source.nested.push(source.text.length);
      for (const each of part.parts.toReversed()) stack.push(each);
    }
  }
  return source;
}

export function valuesOf({ fillings }: LineText, hole: number): Word[] {
  const filling = fillings[hole];
  return Array.isArray(filling) ? filling : [filling];
}

/** No name of a variable is expected to be longer. */
const LONGEST_NAME = 100;

/** The text of each value, behind the `NAME=` that it follows, if any. */
export function valuesWithNames(line: LineText): string[] {
  return [...line.holeAt].flatMap(([at, hole]) => {
    const before = line.text.slice(Math.max(0, at - LONGEST_NAME), at);
    const name = /(?<![\w-])(\w+=)["']?$/.exec(before)?.[1] ?? "";
    return valuesOf(line, hole).map(({ text }) => name + text);
  });
}

export function refusePlace(hole: number, place: string): never {
  throw new TypeError(
    `Value ${hole + 1} of the template stands in ${place}, where it cannot be kept literal`,
  );
}

/** As in "column 5", or "line 2, column 5". A value counts as one column. */
export function positionIn({ text }: LineText, offset: number): string {
  const lines = text.slice(0, offset).split("\n");
  const column = `column ${[...lines.at(-1)!].length + 1}`;
  return text.trim().includes("\n") ? `line ${lines.length}, ${column}` : column;
}

/** Two lines for a message: the one that holds `offset`, and a caret under that place. */
export function pointAt({ text }: LineText, offset: number): string {
  const show = (part: string): string =>
    withVisibleControls(part.replaceAll(HOLE, "…").replaceAll("\t", " "));
  const start = text.slice(0, offset).lastIndexOf("\n") + 1;
  const [rest] = text.slice(offset).split("\n", 1);
  const line = maskKnown(text.slice(start, offset) + rest);
  const before = show(line.slice(0, maskKnown(text.slice(start, offset)).length));
  const skipped = Math.max(0, before.length - 100);
  return `  ${shorten(show(line).slice(skipped), 200)}\n  ${" ".repeat(before.length - skipped)}^`;
}
