// deno-lint-ignore-file no-control-regex
// Measures and cuts text by the columns that it takes on a terminal.
import stringWidth from "fast-string-width";
import { wrapAnsi } from "fast-wrap-ansi";
import * as is from "../base/checks.ts";
import { withVisibleControls } from "../text/escapes.ts";
import { MASK, maskKnown } from "../text/masker.ts";
import { Secret } from "../text/secret.ts";
import { segmenter } from "../text/width.ts";
import { openCodes } from "./open_codes.ts";

const PLAIN = /^[ -~]*$/;
/** The codes that text may keep: colours and styles (SGR), and hyperlinks (OSC 8). */
const KEPT_CODE = /(\x1b\[[\d;:]*m|\x1b\]8;[ -:<-~]*;[^\0-\x1f\x7f-\x9f]*(?:\x07|\x1b\\))/;
const ALL_KEPT_CODES = new RegExp(KEPT_CODE, "g");

export function widthOf(text: string): number {
  if (PLAIN.test(text)) return text.length;
  // fast-string-width does not know a colour that is written with colons, as 38:5:1.
  return stringWidth(text.includes("\x1b") ? text.replace(ALL_KEPT_CODES, "") : text);
}

/** A user's text with its secrets masked, its colours and links kept and its other controls shown. */
export function displayed(value: unknown): string {
  const text = value instanceof Secret ? MASK : maskKnown(String(value));
  if (PLAIN.test(text)) return text;
  const parts = text.replaceAll("\r\n", "\n").split(KEPT_CODE);
  return parts.map((part, index) =>
    index % 2 ? part : withVisibleControls(part).replaceAll("\t", "^I")
  ).join("");
}

/** Each line ends its colours and its link, and the next one starts them again. */
export function coloredLines(text: string): string[] {
  if (!text.includes("\x1b")) return text.split("\n");
  const open = openCodes();
  return text.split("\n").map((line) => {
    const start = open.start();
    for (const code of codesIn(line)) open.add(code);
    return start + line + open.end();
  });
}

function codesIn(text: string): string[] {
  return text.split(KEPT_CODE).filter((_, index) => index % 2 === 1);
}

/** The one form of a link that fast-wrap-ansi reads: no parameters, no blanks, and BEL at its end. */
function withSimpleLinks(text: string): string {
  return text.replace(
    /\x1b\]8;[^;\x07\x1b]*;([^\x07\x1b]*)(?:\x07|\x1b\\)/g,
    (_, address: string) => `\x1b]8;;${address.replaceAll(" ", "%20")}\x07`,
  );
}

function check(text: unknown, width: unknown): void {
  if (typeof text !== "string") is.refuse("The text", "a string", text);
  is.integer(1)(width, "The width");
}

/** Breaks text into lines of at most `width` columns, between words where it can. */
export function wrap(text: string, width: number): string {
  check(text, width);
  const wrapLine = (line: string): string =>
    widthOf(line) <= width ? line : wrapAnsi(withSimpleLinks(line), width, { hard: true });
  return text.split("\n").map(wrapLine).join("\n");
}

function truncateLine(line: string, width: number): string {
  if (widthOf(line) <= width) return line;
  let [kept, room] = ["", width - 1];
  const parts = line.split(KEPT_CODE);
  for (const [index, part] of parts.entries()) {
    if (KEPT_CODE.test(part)) {
      kept += part;
      continue;
    }
    for (const { segment } of segmenter().segment(part)) {
      room -= widthOf(segment);
      // The codes that follow are kept, since they end the colours.
      if (room < 0) return `${kept}…${codesIn(parts.slice(index).join("")).join("")}`;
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
