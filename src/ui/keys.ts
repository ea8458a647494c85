// Decides which keys of a terminal are meant for the open question, and gives them to clack.
import type { PassThrough } from "node:stream";
import { ignore } from "../base/async.ts";
import { after, type Cancel, now } from "../base/timers.ts";
import { workedMs } from "../base/work_clock.ts";
import type { ReadByte } from "./keyboard.ts";

export const [CTRL_C, CTRL_D, TAB, LF, CR, CTRL_Z, ESC, DEL] = [3, 4, 9, 10, 13, 26, 27, 127];

/** Work that is over sooner leaves a person no time to type, so what waits was given by a program. */
const SLOW_WORK_MS = 200;
/** Without libc, a read that would wait is known only by its silence. */
const SILENCE_MS = 50;
/** Linux keeps 4 KiB of typed input, and 64 KiB behind that. More comes from a flood. */
const MOST_DROPPED = 70_000;
/** How long after a `y` or an `n` the rest of that word may begin. */
const REST_OF_WORD_MS = 1000;
const WORDS = ["yes", "yeah", "yep", "yup", "no", "nope", "nah"];
const PASTE_GAP_MS = 10;
/** clack takes text that comes as one key for that key's name, and would cancel at "escape". */
const LONGEST_KEY_NAME = 16;

let workedAtLastQuestion = 0;
/** `y` answers a confirmation by itself, but its user may go on with `es` and Enter. */
let unfinished: { word: string; until: number } | undefined;

export function noteQuestionEnded(): void {
  workedAtLastQuestion = workedMs();
}

/** Call this with the key that ended a question. */
export function noteLastKey(byte: number | undefined): void {
  const word = String.fromCharCode(byte ?? 0).toLowerCase();
  unfinished = /[yn]/.test(word) ? { word, until: now() + REST_OF_WORD_MS } : undefined;
}

/** After slow work, reads and drops what is waiting. Nobody who typed it had seen the question. */
export async function dropTypedAhead(read: ReadByte, interrupt: () => void): Promise<void> {
  if (workedMs() - workedAtLastQuestion < SLOW_WORK_MS) return;
  for (let count = 0; count < MOST_DROPPED; count++) {
    const silence = new AbortController();
    const cancel = after(SILENCE_MS, () => silence.abort());
    // The question's own first read reports an input that has failed.
    const byte = await read(silence.signal).catch(() => null).finally(cancel);
    if (byte === null) return;
    if (byte === CTRL_C) interrupt();
  }
}

/**
 * Makes a filter for the bytes of one question. It holds back those that may be the rest of the
 * last answer's word or sentence, drops them at an Enter, and gives them up at any other key.
 */
export function withoutRestOfWord(): (byte: number) => number[] {
  let word = unfinished?.word;
  // What was typed between the two questions is read only now.
  const until = Math.max(unfinished?.until ?? 0, now() + 2 * SILENCE_MS);
  const held: number[] = [];
  let isSentence = false;
  unfinished = undefined;
  return (byte) => {
    if (word === undefined || (held.length === 0 && now() > until)) return [byte];
    const key = String.fromCharCode(byte).toLowerCase();
    // As in "no, thanks".
    isSentence ||= WORDS.includes(word) && /[ ,.!]/.test(key);
    held.push(byte);
    if (byte === CR || byte === LF) word = undefined;
    else if (!isSentence) {
      const longer = word + key;
      word = WORDS.some((each) => each.startsWith(longer)) ? longer : undefined;
      if (word === undefined) return held;
    }
    return [];
  };
}

export interface KeySender {
  send(byte: number): void;
  close: Cancel;
}

/** For a question that is answered by keys. An Enter after a word that it ignored is no consent. */
export function keySender(input: PassThrough): KeySender {
  const inEscape = escapeTracker();
  let typedWord = false;
  return {
    send(byte): void {
      const ignored = byte === CR && typedWord;
      // clack moves at h, j, k and l, and selects at a and i.
      typedWord = !inEscape(byte) && /[b-gm-z]/i.test(String.fromCharCode(byte));
      if (!ignored) input.write(new Uint8Array([byte]));
    },
    close: ignore,
  };
}

/** Makes a function that says whether each byte belongs to the code of a key, such as ESC [ A. */
function escapeTracker(): (byte: number) => boolean {
  let state: "text" | "escape" | "sequence" = "text";
  return (byte) => {
    const before = state;
    if (byte === ESC) state = "escape";
    else if (state === "escape" && "[O".includes(String.fromCharCode(byte))) state = "sequence";
    else if (state === "escape" || byte >= 0x40) state = "text";
    return before !== "text" || byte === ESC;
  };
}

/** clack draws the whole answer again at each key, so text that comes at once goes as one key. */
export function textSender(input: PassThrough, multiline = false): KeySender {
  const inEscape = escapeTracker();
  const decoder = new TextDecoder();
  const waiting: number[] = [];
  let cancel: Cancel = ignore;
  const flush = (): void => {
    // A last Enter goes as a key of its own, since a second one must end the answer.
    const endsLine = waiting.at(-1) === CR;
    const bytes = new Uint8Array(waiting.splice(0));
    const text = decoder.decode(endsLine ? bytes.subarray(0, -1) : bytes, { stream: true });
    // clack drops a key that begins with a tab or a line end, unless that is all of it.
    const [, blanks, rest] = /^([\t\n]*)(.*)/s.exec(text.replaceAll("\r", "\n"))!;
    if (rest.length > LONGEST_KEY_NAME) {
      for (const key of [...blanks, rest]) input.emit("keypress", key, { sequence: key });
    } else if (text) input.write(text);
    if (endsLine) input.write("\r");
  };
  const isText = (byte: number): boolean => {
    if (byte === CR) return multiline && waiting.length > 0 && waiting.at(-1) !== CR;
    return byte === TAB ? multiline : byte >= 0x20 && byte !== DEL;
  };
  return {
    send(byte): void {
      cancel();
      if (inEscape(byte) || !isText(byte)) {
        flush();
        input.write(new Uint8Array([byte]));
      } else {
        waiting.push(byte);
        cancel = after(PASTE_GAP_MS, flush);
      }
    },
    close: () => cancel(),
  };
}
