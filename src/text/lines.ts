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

/** Splits as `String.split` would split the whole text. A final separator adds no empty item. */
function splitterAt(separator: string | RegExp): Pick<LineSplitter, "write" | "end"> {
  let rest: string | undefined;
  // A match of /\n+/ at the end of what has come may yet grow.
  const mayGrow = typeof separator !== "string" && /[+*{|]|\?$/.test(separator.source);
  let recent = "";

  function write(text: string): string[] {
    if (text === "") return [];
    rest = rest === undefined ? withoutBom(text) : rest + text;
    if (typeof separator === "string") {
      recent += text;
      const found = recent.includes(separator);
      recent = recent.slice(-separator.length);
      if (!found) return [];
    }
    const items = rest.split(separator);
    if (mayGrow && items.at(-1) === "") return [];
    rest = items.pop() ?? "";
    return items;
  }

  function end(text = ""): string[] {
    const items = [...write(text), ...rest ? rest.split(separator) : []];
    return rest && items.at(-1) === "" ? items.slice(0, -1) : items;
  }

  return { write, end };
}

/** Makes a function from bytes, and `null` at their end, to the lines that they complete. */
export function lineDecoder(
  encoding: string,
  separator?: string | RegExp,
): (bytes: Uint8Array | null) => string[] {
  const decoder = createDecoder(encoding);
  const { write, end } = separator === undefined ? lineSplitter() : splitterAt(separator);
  return (bytes) => bytes ? write(decoder.write(bytes)) : end(decoder.end());
}
