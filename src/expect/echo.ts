// Takes a terminal's echo of what was sent out of the text that patterns see.

interface Echo {
  text: string;
  /** The stream's length when it was sent. */
  offset: number;
  /** A line editor may or may not echo, so this counts only if it is the very next text. */
  guessed: boolean;
}

const MOST_PENDING = 1000;

/** The length of the longest end of `text` that `whole` starts with. */
function overlap(text: string, whole: string): number {
  let at = text.indexOf(whole[0], Math.max(0, text.length - whole.length));
  while (at >= 0 && !whole.startsWith(text.slice(at))) at = text.indexOf(whole[0], at + 1);
  return at < 0 ? 0 : text.length - at;
}

export class EchoFilter {
  #pending: Echo[] = [];
  #held = "";

  sent(text: string, offset: number, guessed: boolean): void {
    for (const line of text.replaceAll("\r", "\n").split(/(?<=\n)/)) {
      // Control characters are echoed in other forms, or edit the line.
      const literal = line !== "" && !/[^\P{Cc}\n\t]/u.test(line);
      if (literal && (!guessed || line.endsWith("\n"))) {
        this.#pending.push({ text: line, offset, guessed });
      }
    }
    this.#pending.splice(0, this.#pending.length - MOST_PENDING);
  }

  /** The first offset after `offset` at which something was sent. */
  nextOffset(offset: number): number {
    return this.#pending.find((echo) => echo.offset > offset)?.offset ?? Infinity;
  }

  /** `text` starts at `offset` in the stream, and does not cross `nextOffset`. */
  filter(text: string, offset: number, last: boolean): string {
    let rest = this.#held + text;
    let passed = "";
    this.#held = "";
    while (rest !== "" && this.#pending[0]?.offset <= offset) {
      const [echo, next] = this.#pending;
      const at = echo.guessed ? (rest.startsWith(echo.text) ? 0 : -1) : rest.indexOf(echo.text);
      if (at >= 0) {
        passed += rest.slice(0, at);
        rest = rest.slice(at + echo.text.length);
      } else if (
        echo.guessed
          ? echo.text.startsWith(rest)
          : !(next?.offset <= offset && rest.includes(next.text))
      ) {
        const cut = rest.length - (last ? 0 : overlap(rest, echo.text));
        this.#held = rest.slice(cut);
        return passed + rest.slice(0, cut);
      }
      this.#pending.shift();
    }
    return passed + rest;
  }
}
