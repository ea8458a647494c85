/** As for git, the start of a stream decides. */
const DECIDING_LENGTH = 8000;

// deno-lint-ignore no-control-regex
const CONTROL = /[\0-\x06\x0e-\x1a\x1c-\x1f]/;

/** A single NUL is a separator, as from `find -print0`, and U+FFFD alone is text in another encoding. */
function isBinary(text: string): boolean {
  return text.includes("\0\0\0") || (text.includes("\uFFFD") && CONTROL.test(text));
}

export class BinaryFilter {
  /** Whether some piece was not fit to print. */
  held = false;
  #length = 0;
  #whole = false;

  /** Whether the next piece of the stream is fit to print. */
  passes(text: string): boolean {
    const binary = this.#whole || isBinary(text);
    this.#whole = binary && this.#length < DECIDING_LENGTH;
    if (!this.#whole) this.#length += text.length;
    this.held ||= binary;
    return !binary;
  }
}
