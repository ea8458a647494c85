// deno-lint-ignore-file no-control-regex
// Terminal escape codes (ECMA-48): control sequences, control strings such as window titles, and
// short escapes. Lengths are bounded so that a stray ESC cannot hold text back for ever.

const ESCAPE =
  /\x1b(?:\[[0-?]{0,256}[ -/]{0,8}[@-~]|[\]PX^_][^\x07\x1b]{0,4096}(?:\x07|\x1b\\)|[ -/]{0,8}[0-~])/g;
const UNFINISHED = /\x1b(?:\[[0-?]{0,256}[ -/]{0,8}|[\]PX^_][^\x07\x1b]{0,4096}\x1b?|[ -/]{0,8})$/;

export function withoutEscapes(text: string): string {
  return text.includes("\x1b") ? text.replace(ESCAPE, "") : text;
}

/** Makes a function that removes escape codes and reads CRLF as LF, in text that comes in pieces. */
export function plainText(): (text: string, last?: boolean) => string {
  let heldEscape = "";
  let heldReturns = "";
  return (text, last = false) => {
    const raw = heldEscape + text;
    heldEscape = last || !raw.includes("\x1b") ? "" : UNFINISHED.exec(raw)?.[0] ?? "";
    const plain = heldReturns + withoutEscapes(raw.slice(0, raw.length - heldEscape.length));
    // A terminal turns a program's own CRLF into CR CR LF.
    heldReturns = last ? "" : /\r*$/.exec(plain.slice(-2))![0];
    return plain.slice(0, plain.length - heldReturns.length).replace(/\r?\r\n/g, "\n");
  };
}

/** Shows control characters in caret notation, so that text cannot steer the terminal it is on. */
export function withVisibleControls(text: string): string {
  return text.replace(
    /[\0-\x08\x0b-\x1f\x7f]/g,
    (char) => `^${String.fromCharCode(char.charCodeAt(0) ^ 0x40)}`,
  );
}
