// Measures and cuts text by the columns that it takes on a terminal.
import stringWidth from "fast-string-width";
import { wrapAnsi } from "fast-wrap-ansi";
import * as is from "../base/checks.ts";
import { colorReset, colorsIn, withVisibleControls } from "../text/escapes.ts";
import { maskKnown } from "../text/masker.ts";
import { segmenter } from "../text/width.ts";

const PLAIN = /^[ -~]*$/;
// deno-lint-ignore no-control-regex
const COLOR_CODE = /(\x1b\[[\d;:]*m)/;

export function widthOf(text: string): number {
  return PLAIN.test(text) ? text.length : stringWidth(text);
}

/** A user's text with its secrets masked, its colours kept and its other controls shown. */
export function displayed(value: unknown): string {
  const text = maskKnown(String(value));
  if (PLAIN.test(text)) return text;
  const parts = text.replaceAll("\r\n", "\n").split(COLOR_CODE);
  return parts.map((part, index) =>
    index % 2 ? part : withVisibleControls(part).replaceAll("\t", "^I")
  ).join("");
}

/** Each line ends its colours, and the next one starts them again. */
export function coloredLines(text: string): string[] {
  if (!text.includes("\x1b")) return text.split("\n");
  let open = "";
  return text.split("\n").map((line) => {
    const whole = open + line;
    const reset = colorReset(whole);
    open = reset && colorsIn(whole);
    return whole + reset;
  });
}

function check(text: unknown, width: unknown): void {
  if (typeof text !== "string") is.refuse("The text", "a string", text);
  is.integer(1)(width, "The width");
}

/** Breaks text into lines of at most `width` columns, between words where it can. */
export function wrap(text: string, width: number): string {
  check(text, width);
  const wrapLine = (line: string): string =>
    widthOf(line) <= width ? line : wrapAnsi(line, width, { hard: true });
  return text.split("\n").map(wrapLine).join("\n");
}

function truncateLine(line: string, width: number): string {
  if (widthOf(line) <= width) return line;
  let [kept, room] = ["", width - 1];
  const parts = line.split(COLOR_CODE);
  for (const [index, part] of parts.entries()) {
    if (COLOR_CODE.test(part)) {
      kept += part;
      continue;
    }
    for (const { segment } of segmenter().segment(part)) {
      room -= widthOf(segment);
      // The codes that follow are kept, since they end the colours.
      if (room < 0) return `${kept}…${colorsIn(parts.slice(index).join(""))}`;
      kept += segment;
    }
  }
  return kept;
}

/** Cuts each line that is wider than `width` columns, and ends it in an ellipsis. */
export function truncate(text: string, width: number): string {
  check(text, width);
  return text.split("\n").map((line) => truncateLine(line, width)).join("\n");
}
