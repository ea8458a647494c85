// deno-lint-ignore-file no-control-regex
// Terminal escape codes (ECMA-48): control sequences, control strings such as window titles, and
// short escapes. Lengths are bounded so that a stray ESC cannot hold text back for ever.
import { firstIndex } from "../base/search.ts";
import { terminalReturnRemover } from "./lines.ts";

const ESCAPE =
  /\x1b(?:\[[0-?]{0,256}[ -/]{0,8}[@-~]|[\]PX^_][^\x07\x1b]{0,4096}(?:\x07|\x1b\\)|[ -/]{0,8}[0-~])/g;
const UNFINISHED = /\x1b(?:\[[0-?]{0,256}[ -/]{0,8}|[\]PX^_][^\x07\x1b]{0,4096}\x1b?|[ -/]{0,8})$/;

const LONGEST_ESCAPE = 4100;

export function withoutEscapes(text: string): string {
  return text.includes("\x1b") ? text.replace(ESCAPE, "") : text;
}

/** Where an escape code starts whose end has yet to come, or else the text's length. */
export function unfinishedFrom(text: string): number {
  const tail = text.slice(-LONGEST_ESCAPE);
  return text.length - (tail.includes("\x1b") ? UNFINISHED.exec(tail)?.[0].length ?? 0 : 0);
}

/** Makes a function that removes escape codes and reads CRLF as LF, in text that comes in pieces. */
export function plainText(): (text: string, last?: boolean) => string {
  let heldEscape = "";
  const removeReturns = terminalReturnRemover();
  return (text, last = false) => {
    const raw = heldEscape + text;
    heldEscape = last ? "" : raw.slice(unfinishedFrom(raw));
    return removeReturns(withoutEscapes(raw.slice(0, raw.length - heldEscape.length)), last);
  };
}

/** Shows control characters in caret notation, so that text cannot steer the terminal it is on. */
export function withVisibleControls(text: string): string {
  return text.replace(/[\0-\x08\x0b-\x1f\x7f-\x9f]/g, (char) => {
    const code = char.charCodeAt(0);
    // As `cat -v` does. A terminal takes U+009B, for one, as the start of an escape code.
    return `${code > 0x7f ? "M-" : ""}^${String.fromCharCode((code & 0x7f) ^ 0x40)}`;
  });
}

/** Indents what follows each line end, so that it cannot pass for a line of a log or an error. */
export function indented(text: string): string {
  return text.replaceAll("\n", "\n    ");
}

const COLOR = /^\x1b\[[\d;:]*m$/;

/** Only the codes that set colour and style (SGR). */
export function colorsIn(text: string): string {
  return text.includes("\x1b")
    ? (text.match(ESCAPE) ?? []).filter((code) => COLOR.test(code)).join("")
    : "";
}

/** The text less its escape codes, and a way back from an offset in that to one in `raw`. */
export function visibleView(raw: string): { text: string; offsetOf(at: number): number } {
  /** For each code, its place in the visible text, and how much was removed up to its end. */
  const codes: [number, number][] = [];
  let removed = 0;
  const text = raw.slice(0, unfinishedFrom(raw)).replace(ESCAPE, (code, at: number) => {
    codes.push([at - removed, removed + code.length]);
    removed += code.length;
    return "";
  });
  const removedBefore = (at: number): number =>
    codes[firstIndex(codes.length, (index) => codes[index][0] > at) - 1]?.[1] ?? 0;
  return { text, offsetOf: (at) => at + removedBefore(at) };
}

const STEERING = /[\0-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]/;
const CODE_OR_CONTROL = new RegExp(`${ESCAPE.source}|${STEERING.source}`, "g");

/**
 * Leaves text, colours, tabs and line ends, so that a command cannot draw over a log. A move to the
 * first column becomes CR, other escape codes go, and control characters are shown.
 */
export function harmless(text: string): string {
  if (!STEERING.test(text)) return text;
  return text.replace(CODE_OR_CONTROL, (code) => {
    if (code.length === 1) return withVisibleControls(code);
    return COLOR.test(code) ? code : /^\x1b\[[01]?G$/.test(code) ? "\r" : "";
  });
}

/** The same for a log that cannot redraw a line: each state of it gets a line of its own. */
export function harmlessLines(text: string): string {
  const safe = harmless(text);
  return safe.includes("\r")
    ? safe.replace(/^\r+/, "").replace(/(?<!\r)\r+\n?|\n\r+/g, "\n")
    : safe;
}

/** The code that ends the colours which `text` leaves switched on, if any. */
export function colorReset(text: string): string {
  const colors = colorsIn(text);
  return colors === "" || /\[0*m$/.test(colors) ? "" : "\x1b[0m";
}
