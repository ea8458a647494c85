// Puts one question at a time, on a terminal or off it.
import type { Readable, Writable } from "node:stream";
import type { ReadStream } from "node:tty";
import type * as Prompts from "@clack/prompts";
import { deferred, ignore, never, nextTurn, onAbort, pace } from "../base/async.ts";
import * as is from "../base/checks.ts";
import { describe, messageOf } from "../base/describe.ts";
import { tryOrUndefined } from "../base/try_or_undefined.ts";
import { raiseInterrupt, scriptIsDying, watchSignals } from "../engine/stop/guard.ts";
import { say } from "../printers/pretty.ts";
import { sizeOf } from "../printers/shared/footer.ts";
import { isDumb, screenFor } from "../printers/shared/screen.ts";
import { claimScreen, claimTerminal } from "../printers/shared/terminal.ts";
import { streams } from "../runtime/builtins.ts";
import { isTerminal, keyboard, standardStream } from "../runtime/console.ts";
import { runtime } from "../runtime/host.ts";
import { atScriptEnd } from "../runtime/script_end.ts";
import { type ReadByte, readStdin, streamReader, unlessAborted } from "./keyboard.ts";
import {
  CR,
  CTRL_C,
  CTRL_D,
  CTRL_Z,
  dropTypedAhead,
  keySender,
  LF,
  noteLastKey,
  noteQuestionEnded,
  textSender,
  withoutRestOfWord,
} from "./keys.ts";
import { displayed } from "./text.ts";

/** The options of every question. */
export interface QuestionOptions {
  /** A Node stream to read in place of stdin. */
  input?: { read(): unknown };
  /** A Node stream to draw on in place of stderr. */
  output?: { write(text: string): unknown };
  /** Ends the question, which then rejects with the signal's reason. */
  signal?: AbortSignal;
}

export const QUESTION_CHECKS: Record<keyof QuestionOptions, is.Check> = {
  input: is.where(
    "a readable Node stream",
    (value) => is.hasMethod(value, "unshift") && is.hasMethod(value, "on"),
  ),
  output: is.where("a writable Node stream", (value) => is.hasMethod(value, "write")),
  signal: is.where("an AbortSignal", (value) => is.isA(value, "AbortSignal")),
};

export type Clack = typeof Prompts;

export interface Question<T> {
  text: string;
  /** Makes the answer from what was typed, or throws the reason why that is none. */
  parse(typed: string): T;
  /** The answer when the input has ended, if there is one. */
  fallback: T | undefined;
  /** That answer as the user would see it. */
  shownFallback?: string;
  /** Whether the answer is typed as text, and not chosen with keys. */
  isText?: boolean;
  /** Resolves to a symbol if it was cancelled. */
  draw(
    clack: Clack,
    common: { message: string; input: Readable; output: Writable; signal: AbortSignal },
  ): Promise<T | symbol>;
  hidden?: boolean;
  multiline?: boolean;
}

interface Place {
  read: ReadByte;
  /** The keyboard's stream, if it is a terminal. */
  keys: ReadStream | undefined;
  output: Writable | undefined;
  signal: AbortSignal;
  interrupt(): void;
}

const ENDED = Symbol();

/** The end of the latest question, by input stream. The key for stdin is this map itself. */
const turns = new WeakMap<object, Promise<unknown>>();

async function readLine({ read, signal }: Place): Promise<string | undefined> {
  const bytes: number[] = [];
  let byte = await read(signal);
  for (; byte !== null && byte !== LF; byte = await read(signal)) bytes.push(byte);
  if (byte === null && bytes.length === 0) return undefined;
  const text = tryOrUndefined(() =>
    new TextDecoder("utf-8", { fatal: true }).decode(new Uint8Array(bytes))
  );
  if (text === undefined || text.includes("\0")) {
    throw new TypeError("The answer on stdin is not UTF-8 text");
  }
  return text.replace(/\r$/, "");
}

async function offTerminal<T>(question: Question<T>, place: Place): Promise<T | typeof ENDED> {
  const { keys, output } = place;
  if (keys) await dropTypedAhead(place.read, place.interrupt);
  // A person at a keyboard, and a test that gave its own output, must still see what is asked.
  if (keys || output) (output ?? screenFor()).write(`${displayed(question.text)} `);
  let typed = await readLine(place);
  while (question.multiline && typed) {
    const more = await readLine(place);
    if (!more) break;
    typed += `\n${more}`;
  }
  if (typed === undefined) return ENDED;
  try {
    return question.parse(typed);
  } catch (error) {
    const what = question.hidden ? "The answer" : `The answer ${describe(typed)}`;
    throw new TypeError(
      `${what} to ${describe(question.text)} was refused. ${displayed(messageOf(error))}`,
    );
  }
}

/** Under `docker exec` a terminal can report 0 columns, which clack would take at its word. */
function withSize(stream: Writable): Writable {
  const size = (): { cols: number; rows: number } => sizeOf(screenFor(stream));
  return new Proxy(stream, {
    get(_, key): unknown {
      const value = Reflect.get(stream, key);
      if (key === "columns") return value || size().cols;
      if (key === "rows") return value || size().rows;
      return typeof value === "function" ? value.bind(stream) : value;
    },
  });
}

/** clack gets its keys through a stream of ours, so that it reads none beyond its answer. */
async function drawOnce<T>(
  clack: Clack,
  question: Question<T>,
  place: Place,
): Promise<T | symbol> {
  const input = new (streams().PassThrough)();
  const closing = new AbortController();
  const output = withSize(place.output ?? standardStream(2));
  const answer = question.draw(clack, {
    message: displayed(question.text),
    input,
    output,
    signal: closing.signal,
  });
  const end = (): void => closing.abort();
  const reading = new AbortController();
  answer.then(() => reading.abort(), () => reading.abort());
  const cancels = [onAbort(place.signal, () => reading.abort()), atScriptEnd(end)];
  const sender = question.isText ? textSender(input, question.multiline) : keySender(input);
  const meantForUs = withoutRestOfWord();
  let last: number | undefined;
  try {
    while (!reading.signal.aborted) {
      const byte = await place.read(reading.signal).catch((error) =>
        reading.signal.aborted ? CTRL_Z : Promise.reject(error)
      );
      if (byte === null || (byte === CTRL_D && last === undefined)) {
        end();
        return ENDED;
      }
      if (byte === CTRL_C) place.interrupt();
      // readline would close at Ctrl-D, and suspend the script in raw mode at Ctrl-Z.
      else if (byte !== CTRL_D && byte !== CTRL_Z && !(byte === LF && last === CR)) {
        for (const key of meantForUs(byte)) {
          sender.send(key === LF ? CR : key);
          last = key;
        }
      }
      // A key may end the question, and then the next byte must stay unread.
      await (question.isText && byte >= 0x20 ? pace() : nextTurn());
    }
    if (place.signal.aborted) end();
    place.signal.throwIfAborted();
    noteLastKey(last);
    return await answer;
  } finally {
    sender.close();
    for (const cancel of cancels) cancel();
  }
}

async function onTerminal<T>(question: Question<T>, place: Place): Promise<T | typeof ENDED> {
  if (!runtime.permits("env")) throw new Error("A question on a terminal needs --allow-env");
  const clack = await import("@clack/prompts");
  const keys = place.keys!;
  const claim = (place.read === readStdin ? claimTerminal : claimScreen)(screenFor(place.output));
  let restoreMode = ignore;
  const restore = (): void => {
    tryOrUndefined(restoreMode);
    claim.release();
  };
  const cancel = atScriptEnd(() => tryOrUndefined(restoreMode));
  try {
    if (claim.waiting) await unlessAborted(claim.waiting, place.signal);
    const wasRaw = keys.isRaw === true;
    restoreMode = () => keys.setRawMode(wasRaw);
    // A line that has not ended yet can be read only in raw mode.
    keys.setRawMode?.(true);
    await dropTypedAhead(place.read, place.interrupt);
    // Escape cancels a prompt of clack's, but is no answer.
    while (true) {
      place.signal.throwIfAborted();
      const answer = await drawOnce(clack, question, place);
      if (typeof answer !== "symbol" || answer === ENDED) return answer as T | typeof ENDED;
    }
  } finally {
    cancel();
    restore();
  }
}

async function putNow<T>(
  question: Question<T>,
  options: QuestionOptions,
  endTurn: () => void,
): Promise<T> {
  const input = options.input === undefined || (Reflect.get(options.input, "fd") === 0)
    ? undefined
    : options.input as ReadStream;
  const output = options.output as Writable | undefined;
  const keys = input ? (input.isTTY ? input : undefined) : isTerminal(0) ? keyboard() : undefined;
  const drawn = keys && (question.hidden || (screenFor(output).isTerminal() && !isDumb()));
  const ending = new AbortController();
  const stop = (signal: string): void =>
    ending.abort(
      new DOMException(
        `The question ${describe(question.text)} was interrupted by ${signal}`,
        "AbortError",
      ),
    );
  const reader = input && streamReader(input);
  const interrupt = input ? () => stop("Ctrl-C") : raiseInterrupt;
  const place = { read: reader?.read ?? readStdin, keys, output, signal: ending.signal, interrupt };
  const cancel = onAbort(options.signal, () => ending.abort(options.signal!.reason));
  const unwatch = drawn ? watchSignals(stop) : undefined;
  try {
    const answer = await (drawn ? onTerminal : offTerminal)(question, place);
    if (answer !== ENDED) return answer;
    if (question.fallback !== undefined) {
      const taken = `${question.shownFallback} (the default, as there is no input)`;
      // Where the question was written without drawing, its line is still open.
      const asked = !drawn && (keys || output) ? "" : `${displayed(question.text)} `;
      say(screenFor(output), asked + taken);
      return question.fallback;
    }
    throw new Error(
      `The question ${describe(question.text)} has no default, and the input has ended`,
    );
  } finally {
    cancel();
    noteQuestionEnded();
    reader?.giveBack();
    // If the script is dying, the next line never returns, and a cleanup may have a question too.
    endTurn();
    await unwatch?.();
  }
}

/** Questions take turns. */
export async function put<T>(question: Question<T>, options: QuestionOptions): Promise<T> {
  is.text(question.text, "The question");
  const { signal = new AbortController().signal, input } = options;
  const own = deferred();
  const before = turns.get(input ?? turns) ?? Promise.resolve();
  turns.set(input ?? turns, before.then(() => own.promise));
  try {
    await unlessAborted(before, signal);
    signal.throwIfAborted();
    if (!scriptIsDying()) return await putNow(question, options, own.resolve);
  } finally {
    own.resolve();
  }
  return await never();
}
