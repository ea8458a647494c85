import { createDecoder } from "./decoding.ts";
import { type Splitter, splitterAt } from "./separator.ts";

export function withoutBom(text: string): string {
  return text.startsWith("\uFEFF") ? text.slice(1) : text;
}

export function withoutFinalLineEnds(text: string): string {
  let end = text.length;
  while (text[end - 1] === "\n" || text[end - 1] === "\r") end--;
  return text.slice(0, end);
}

/** A terminal turns each LF into CRLF, and so a program's own CRLF into CR CR LF. */
export function withoutTerminalReturns(text: string): string {
  return text.replace(/\r?\r\n/g, "\n");
}

export function splitLines(text: string): string[] {
  return text.split(text.includes("\r") ? /\r?\n/ : "\n");
}

/** As classic Mac OS saved text, and as a progress bar redraws itself. Only the script knows which. */
export function hasOnlyCrEnds(text: string): boolean {
  return !text.includes("\n") && /[^\r]\r+[^\r]/.test(text);
}

export interface LineSplitter extends Splitter {
  /** If the line so far is longer than `length`, takes all of it but its last character. */
  takeOver(length: number): string;
}

/** Splits text that arrives in pieces, looking at each character once. */
export function lineSplitter(): LineSplitter {
  const removeBom = bomRemover();
  let partial = "";

  function write(piece: string): string[] {
    const text = removeBom(piece);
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

/** Takes out of text that arrives in pieces what `withoutBom` would. */
export function bomRemover(): (text: string) => string {
  let started = false;
  return (text) => {
    if (started) return text;
    started = text !== "";
    return withoutBom(text);
  };
}

/** The same for `withoutTerminalReturns`. Up to two CRs at the end wait for what follows. */
export function terminalReturnRemover(): (text: string, ended: boolean) => string {
  let held = "";
  return (text, ended) => {
    const all = held + text;
    held = ended ? "" : /\r*$/.exec(all.slice(-2))![0];
    return withoutTerminalReturns(all.slice(0, all.length - held.length));
  };
}

/** Makes a function from bytes, and `null` at their end, to the lines that they complete. */
export function lineDecoder(
  encoding: string,
  { separator, terminal, fatal }: {
    separator?: string | RegExp | undefined;
    terminal?: boolean;
    fatal?: boolean;
  } = {},
): (bytes: Uint8Array | null) => string[] {
  const decoder = createDecoder(encoding, fatal);
  const splitter = separator === undefined ? lineSplitter() : splitterAt(separator);
  const removeBom = bomRemover();
  const removeReturns = terminalReturnRemover();
  return (bytes) => {
    let text = bytes ? decoder.write(bytes) : decoder.end();
    // `lineSplitter` does this itself, as printers give it text.
    if (separator !== undefined) text = removeBom(text);
    if (terminal) text = removeReturns(text, !bytes);
    return bytes ? splitter.write(text) : splitter.end(text);
  };
}
