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

/** Splits text that arrives in pieces, looking at each character once. */
export class LineSplitter {
  #partial = "";
  #started = false;

  /** The lines that `text` completes. */
  write(text: string): string[] {
    if (!this.#started && text !== "") {
      this.#started = true;
      text = withoutBom(text);
    }
    const lines = splitLines(text);
    const rest = lines.pop()!;
    if (lines.length === 0) {
      this.#partial += rest;
      return lines;
    }
    const splitCrlf = text[0] === "\n" && this.#partial.endsWith("\r");
    lines[0] = splitCrlf ? this.#partial.slice(0, -1) : this.#partial + lines[0];
    this.#partial = rest;
    return lines;
  }

  /** The lines that `text` completes, and a last one that has no line ending. */
  end(text = ""): string[] {
    const lines = this.write(text);
    if (this.#partial !== "") lines.push(this.#partial);
    this.#partial = "";
    return lines;
  }
}
