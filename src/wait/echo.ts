// Takes a terminal's echo of what was sent out of the text that patterns see.

interface Echo {
  text: string;
  /** The stream's length when it was sent. */
  offset: number;
  /** A line editor may or may not echo, so this counts only if it is the very next text. */
  guessed: boolean;
}

const MOST_PENDING = 1000;

/** Where an echo stands in some text. With no `end`, it may yet turn out to begin at `start`. */
type Span = { start: number; end?: number };

/** The kernel echoes input as it arrives, so the program's own output may stand before it. */
function kernelEcho(text: string, sent: string): Span {
  const start = text.indexOf(sent);
  if (start >= 0) return { start, end: start + sent.length };
  let at = text.indexOf(sent[0], Math.max(0, text.length - sent.length));
  while (at >= 0 && !sent.startsWith(text.slice(at))) at = text.indexOf(sent[0], at + 1);
  return { start: at < 0 ? text.length : at };
}

/** To wrap a long line, readline prints one character more and then a CR. */
function editorEcho(text: string, sent: string): Span | undefined {
  let at = 0;
  for (let index = 0; index < sent.length; index++, at++) {
    while (text[at + 1] === "\r" && text[at] !== "\n") at += 2;
    if (text[at] === sent[index]) continue;
    return at >= text.length || (index > 0 && text.slice(at) === " ") ? { start: 0 } : undefined;
  }
  return { start: 0, end: at };
}

export interface EchoFilter {
  sent(text: string, offset: number, guessed: boolean): void;
  /** The first offset after `offset` at which something was sent. */
  nextOffset(offset: number): number;
  /** `text` starts at `offset` in the stream, and does not cross `nextOffset`. */
  filter(text: string, offset: number, last: boolean): string;
}

export function echoFilter(): EchoFilter {
  const pending: Echo[] = [];
  let held = "";

  function sent(text: string, offset: number, guessed: boolean): void {
    for (const line of text.replaceAll("\r", "\n").split(/(?<=\n)/)) {
      // The kernel echoes a control character as `^C`, or uses it to edit the line.
      const literal = line !== "" && !/[^\P{Cc}\n\t]/u.test(line);
      // A program in raw mode usually acts on a single key, as in a y/n prompt, with no echo.
      if (literal && (!guessed || line.length > 1 || line === "\n")) {
        pending.push({ text: line, offset, guessed });
      }
    }
    pending.splice(0, pending.length - MOST_PENDING);
  }

  function nextOffset(offset: number): number {
    return pending.find((echo) => echo.offset > offset)?.offset ?? Infinity;
  }

  function filter(text: string, offset: number, last: boolean): string {
    let rest = held + text;
    let passed = "";
    held = "";
    while (rest !== "" && pending[0]?.offset <= offset) {
      const [echo, next] = pending;
      const span = echo.guessed ? editorEcho(rest, echo.text) : kernelEcho(rest, echo.text);
      // Terminals echo in order, so one that was overtaken will never come.
      const overtaken = !echo.guessed && next?.offset <= offset && rest.includes(next.text);
      if (span?.end !== undefined) {
        passed += rest.slice(0, span.start);
        rest = rest.slice(span.end);
      } else if (span && !overtaken && !last) {
        held = rest.slice(span.start);
        return passed + rest.slice(0, span.start);
      }
      pending.shift();
    }
    return passed + rest;
  }

  return { sent, nextOffset, filter };
}
