/** As for git, the start of a stream decides. */
const DECIDING_LENGTH = 8000;

// deno-lint-ignore no-control-regex
const CONTROL = /[\0-\x06\x0e-\x1a\x1c-\x1f]/;

/** A single NUL is a separator, as from `find -print0`, and U+FFFD alone is text in another encoding. */
function isBinary(text: string): boolean {
  return text.includes("\0\0\0") || (text.includes("\uFFFD") && CONTROL.test(text));
}

export interface BinaryFilter {
  /** Whether the next piece of the stream is fit to print. */
  passes(text: string): boolean;
  /** Whether some piece was not. */
  held: boolean;
}

export function binaryFilter(): BinaryFilter {
  let length = 0;
  let whole = false;
  const filter: BinaryFilter = {
    held: false,
    passes(text): boolean {
      const binary = whole || isBinary(text);
      whole = binary && length < DECIDING_LENGTH;
      if (!whole) length += text.length;
      filter.held ||= binary;
      return !binary;
    },
  };
  return filter;
}
