import { createDecoder } from "./decoding.ts";

export function withoutBom(text: string): string {
  return text.startsWith("\uFEFF") ? text.slice(1) : text;
}

export function withoutFinalLineEnds(text: string): string {
  let end = text.length;
  while (text[end - 1] === "\n" || text[end - 1] === "\r") end--;
  return text.slice(0, end);
}

export function splitLines(text: string): string[] {
  return text.split(text.includes("\r") ? /\r?\n/ : "\n");
}

export interface LineSplitter {
  /** The lines that `text` completes. */
  write(text: string): string[];
  /** The same, and a last line that has no ending. */
  end(text?: string): string[];
  /** If the line so far is longer than `length`, takes all of it but its last character. */
  takeOver(length: number): string;
}

/** Splits text that arrives in pieces, looking at each character once. */
export function lineSplitter(): LineSplitter {
  let partial = "";
  let started = false;

  function write(text: string): string[] {
    if (!started && text !== "") {
      started = true;
      text = withoutBom(text);
    }
    const lines = splitLines(text);
    const rest = lines.pop()!;
    if (lines.length === 0) {
      partial += rest;
      return lines;
    }
    const splitCrlf = text[0] === "\n" && partial.endsWith("\r");
    lines[0] = splitCrlf ? partial.slice(0, -1) : partial + lines[0];
    partial = rest;
    return lines;
  }

  function end(text = ""): string[] {
    const lines = write(text);
    if (partial !== "") lines.push(partial);
    partial = "";
    return lines;
  }

  function takeOver(length: number): string {
    if (partial.length <= length) return "";
    // The last one may be the CR of a CRLF, and with it the line is sure to have a last part.
    const cut = partial.length - (partial.codePointAt(partial.length - 2)! > 0xffff ? 2 : 1);
    const taken = partial.slice(0, cut);
    partial = partial.slice(cut);
    return taken;
  }

  return { write, end, takeOver };
}

/** Makes a function from bytes, and `null` at their end, to the lines that they complete. */
export function lineDecoder(encoding: string): (bytes: Uint8Array | null) => string[] {
  const decoder = createDecoder(encoding);
  const { write, end } = lineSplitter();
  return (bytes) => bytes ? write(decoder.write(bytes)) : end(decoder.end());
}
