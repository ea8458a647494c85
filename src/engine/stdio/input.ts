// Feeds the `input` option to a child.
import { ignore, pace } from "../../base/async.ts";
import { encode } from "../../base/bytes.ts";
import { hasMethod, isA, refuse } from "../../base/checks.ts";
import { tryOrUndefined } from "../../base/try_or_undefined.ts";
import type { Input } from "../../options/options.ts";
import { lineIterators } from "../../result/output/readers.ts";
import { RunResult } from "../../result/result.ts";
import type { Sink } from "../../runtime/adapter.ts";
import { readInto } from "../../runtime/files.ts";
import { isNodeReadable, nodeSource } from "../../runtime/streams.ts";
import { Secret } from "../../text/secret.ts";

export function toBytes(data: unknown, name: string): Uint8Array {
  if (typeof data === "string") return encode(data);
  if (data instanceof Secret) return encode(data.reveal());
  if (data instanceof RunResult) return data.stdoutBytes;
  if (isA(data, "ArrayBuffer")) return new Uint8Array(data);
  if (ArrayBuffer.isView(data)) {
    return new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
  }
  return refuse(name, "a string or bytes", data);
}

export function isWhole(input: Input): boolean {
  return input instanceof RunResult || typeof input === "string" || input instanceof Secret ||
    isA(input, "ArrayBuffer") || ArrayBuffer.isView(input);
}

/** Whether reading it a second time gives the same data. */
export function isReplayable(input: Input): boolean {
  return isWhole(input) || isA(input, "Blob") || Array.isArray(input) || isA(input, "Set");
}

const begun = new WeakSet<object>();
/** The streams and generators that a run has read to their end. */
const usedUp = new WeakSet<object>();
const USED_UP = "a stream that has been read to its end. Make a new one for each command";

function lacksLineEnds(input: Input): boolean {
  // The last is an interface of node:readline.
  if (lineIterators.has(Object(input)) || hasMethod(input, "getPrompt")) return true;
  const items: unknown[] = Array.isArray(input) || isA(input, "Set") ? [...input] : [];
  return items.length > 1 &&
    items.every((item) => typeof item === "string" && !/[\n\0]/.test(item));
}

/** Refuses an input that would not give the command what the script has in mind. */
export function checkInput(input: Input): void {
  if (hasMethod(input, "getReader") && (input as ReadableStream).locked) {
    throw new TypeError("input is a stream that is locked to another reader");
  }
  if (usedUp.has(Object(input)) || (isNodeReadable(input) && input.readableEnded)) {
    throw new TypeError(`input is ${USED_UP}`);
  }
  if (lacksLineEnds(input)) {
    throw new TypeError(
      'input has lines without their ends, which would run together. Write lines.join("\\n") + "\\n", ' +
        "or give the Result or stdout of the command that they came from",
    );
  }
}

/** A body that nobody reads on keeps its connection open, and so the script alive. */
export function cancelIfBegun(input: unknown): void {
  if (begun.has(Object(input))) (input as ReadableStream).cancel().catch(ignore);
}

type Item = { done?: boolean; value?: unknown };

export interface InputReader {
  next(): Item | Promise<Item>;
  /** Stops reading. A stream that the user gave stays open. */
  release(): unknown;
}

function openWebStream(stream: ReadableStream): InputReader {
  // A Response refuses a stream that was read from. Deno's `isDisturbed` does not know Web streams.
  // Its body is the same stream, except that Bun 1.3 moves that of a Blob into a new one.
  const unread = tryOrUndefined(() => new Response(stream).body);
  let mayBeUsedUp = !unread;
  const reader = (unread ?? stream).getReader();
  begun.add(stream);
  async function next(): Promise<Item> {
    const item = await reader.read();
    if (item.done && mayBeUsedUp) throw new TypeError(`it is ${USED_UP}`);
    if (item.done) usedUp.add(stream);
    mayBeUsedUp = false;
    return item;
  }
  return { next, release: () => reader.releaseLock() };
}

export function openInput(input: Input): InputReader {
  if (isWhole(input)) return openInput([input as string]);
  if (isA(input, "Blob")) {
    const reader = input.stream().getReader();
    return { next: () => reader.read(), release: () => reader.cancel() };
  }
  if (hasMethod(input, "getReader")) return openWebStream(input as ReadableStream);
  if (isNodeReadable(input)) {
    const source = nodeSource<unknown>(input);
    return {
      next: () => source.read().then((value) => ({ done: value === null, value })),
      release: source.detach,
    };
  }
  const iterator = hasMethod(input, Symbol.asyncIterator)
    ? (input as AsyncIterable<unknown>)[Symbol.asyncIterator]()
    : (input as Iterable<unknown>)[Symbol.iterator]();
  // A generator is its own iterator, and gives nothing more once it has ended or was left.
  if (iterator as unknown === input) usedUp.add(iterator);
  return { next: () => iterator.next(), release: () => iterator.return?.() };
}

/** For when a descriptor cannot be handed to the child itself. */
export async function* fdChunks(file: { fd: number }): AsyncGenerator<Uint8Array> {
  while (true) {
    const buffer = new Uint8Array(65536);
    const count = await readInto(file.fd, buffer);
    if (count === 0) return;
    yield buffer.subarray(0, count);
  }
}

/** Thrown by a sink that could take the data, but not deliver it whole. */
export class InputRefused extends RangeError {}

export interface InputEvents {
  sawSecret(secret: string): void;
  failed(what: string, error: unknown): void;
}

/**
 * Copies an input to a sink, one chunk at a time, until the result is called. If the input fails,
 * the sink stays open, since the child would take its closing for the end of a whole input.
 */
export function feed(reader: InputReader, sink: Sink, events: InputEvents): () => void {
  let stopped = false;

  function stop(): void {
    if (stopped) return;
    stopped = true;
    new Promise((resolve) => resolve(reader.release())).catch(ignore);
  }

  /** EPIPE is no failure, as a child is free to ignore its input. */
  function writeFailed(error: unknown): void {
    if (error instanceof InputRefused) throw error;
    stop();
  }

  async function copy(): Promise<void> {
    let highSurrogate = "";
    while (!stopped) {
      let { done, value } = await reader.next();
      if (stopped) return;
      if (done) return sink.close();
      if (value instanceof Secret) events.sawSecret(value.reveal());
      if (typeof value === "string") {
        const text = highSurrogate + value;
        highSurrogate = /[\uD800-\uDBFF]/.test(text.slice(-1)) ? text.slice(-1) : "";
        value = text.slice(0, text.length - highSurrogate.length);
      }
      const bytes = toBytes(value, "Each item of input");
      if (bytes.length > 0) await sink.write(bytes).catch(writeFailed);
      await pace();
    }
  }

  copy().catch((error) => {
    if (!stopped) events.failed("its input", error);
  });
  return stop;
}
