// Ways of following a transcript while it grows.
import { ignore, pace } from "../../base/async.ts";
import { cached } from "../../base/lazily.ts";
import { hasOnlyCrEnds, lineDecoder } from "../../text/lines.ts";
import type { Capture, StreamName } from "./capture.ts";
import type { Cursor, Transcript } from "./transcript.ts";
import { NOT_TEXT, ONLY_CR } from "./wholeness.ts";

/** A larger piece survives a minor garbage collection, after which V8 and JSC grow their heaps. */
const READ_SIZE = 8192;
const BYTE_READ_SIZE = 4096;
export const LINE_READ_SIZE = 4096;
/** Reading the clock for each line would take a third of the time of a loop over short ones. */
const LINES_PER_PACE = 128;

interface Piece {
  stream: StreamName;
  turn: number;
  /** Valid until more output arrives. */
  bytes: Uint8Array;
}

/** Reads one or both streams from their start, in arrival order. */
export class Reader {
  readonly transcript: Transcript;
  readonly #cursors: Cursor[];
  readonly #size: number;
  readonly #onGap: (capture: Capture) => void;

  /** `onGap` is called, and may throw, before dropped output is skipped. */
  constructor(
    transcript: Transcript,
    streams: StreamName[],
    hooks: { onGap(capture: Capture): void; abandoned?(): boolean },
    size = READ_SIZE,
  ) {
    this.transcript = transcript;
    this.#size = size;
    this.#onGap = hooks.onGap;
    const abandoned = hooks.abandoned ?? (() => false);
    this.#cursors = streams.map((stream) => ({
      capture: transcript[stream],
      offset: 0,
      abandoned,
    }));
  }

  attach(): void {
    for (const cursor of this.#cursors) this.transcript.attach(cursor);
  }

  detach(): void {
    for (const cursor of this.#cursors) this.transcript.detach(cursor);
  }

  /** The next piece, if one has arrived. */
  take(): Piece | undefined {
    let first: (Piece & { cursor: Cursor }) | undefined;
    for (const cursor of this.#cursors) {
      const { capture } = cursor;
      if (cursor.offset < capture.intactFrom) {
        this.#onGap(capture);
        cursor.offset = capture.intactFrom;
      }
      const next = capture.peek(cursor.offset, this.#size);
      if (next && !(first && first.turn < next.turn)) {
        first = { ...next, stream: capture.stream, cursor };
      }
    }
    if (!first) return undefined;
    first.cursor.offset += first.bytes.length;
    this.transcript.readerAdvanced();
    return first;
  }

  /** A command that is being stopped waits for no reader, so `keep` can drop what one has not read. */
  #lostToStop(): boolean {
    return this.transcript.stopping &&
      this.#cursors.some(({ offset, capture }) => offset < capture.intactFrom);
  }

  async #endsInFailure(): Promise<boolean> {
    while (!this.transcript.ended) await this.transcript.changed();
    return this.transcript.failure !== undefined;
  }

  /** Passes the next piece to `use`. Resolves to `undefined` at the end, or once `wanted` is false. */
  async next<T>(use: (piece: Piece) => T, wanted: () => boolean): Promise<T | undefined> {
    try {
      if (wanted()) this.attach();
      await pace();
      while (wanted()) {
        if (this.#lostToStop() && await this.#endsInFailure()) break;
        const piece = this.take();
        if (piece) return use(piece);
        if (this.transcript.ended) break;
        await this.transcript.changed();
      }
    } catch (error) {
      this.detach();
      throw error;
    }
    this.detach();
    return undefined;
  }
}

export function byteStream(
  transcript: Transcript,
  name: StreamName,
  { onGap, checkEnd }: { onGap(capture: Capture): void; checkEnd(): void },
): ReadableStream<Uint8Array> {
  let wanted = true;
  const hooks = { onGap, abandoned: () => !stream.locked };
  const reader = new Reader(transcript, [name], hooks, BYTE_READ_SIZE);
  const stream: ReadableStream<Uint8Array> = new ReadableStream({
    async pull(controller): Promise<void> {
      const bytes = await reader.next((piece) => piece.bytes.slice(), () => wanted);
      if (!wanted) return;
      if (bytes) return controller.enqueue(bytes);
      checkEnd();
      controller.close();
    },
    cancel(): void {
      wanted = false;
      reader.detach();
    },
    // At a highWaterMark of 0, `pull` is not called, and no reader attached, until the first read.
  }, { highWaterMark: 0 });
  return stream;
}

/** What they give has lost its line ends, and so is no `input`. */
export const lineIterators: WeakSet<object> = new WeakSet();

interface LineSettings {
  separator?: string | RegExp | undefined;
  onLeave(): Promise<unknown>;
  /** Makes the error for a stream that cannot be read as lines. */
  unreadable(stream: StreamName, reason: string): Error;
  /** It is called after the last line, and throws if that was not the end. */
  checkEnd(): unknown;
}

/** Not an async generator, which would take several promises for each line. */
export function lineIterator(
  reader: Reader,
  { separator, onLeave, unreadable, checkEnd }: LineSettings,
): AsyncIterableIterator<string> {
  const { transcript } = reader;
  const decoders = new Map<StreamName, ReturnType<typeof lineDecoder>>();
  function split({ stream, bytes }: { stream: StreamName; bytes: Uint8Array | null }): string[] {
    const { terminal, [stream]: { declaredEncoding, unfinished } } = transcript;
    const settings = { separator, terminal, fatal: declaredEncoding === "unstated" };
    try {
      return cached(decoders, stream, () => lineDecoder(declaredEncoding, settings))(bytes);
    } catch {
      // A command that was stopped may end within a character.
      if (!bytes && unfinished) return [];
      throw unreadable(stream, NOT_TEXT);
    }
  }
  let lines: string[] = [];
  let index = 0;
  let done = false;
  let [reachedEnd, hadLine] = [false, false];
  let filling: Promise<void> | undefined;

  async function fill(): Promise<void> {
    const more = await reader.next(split, () => !done);
    if (done) return;
    index = 0;
    hadLine ||= lines.length > 0;
    lines = more ?? [...decoders.keys()].flatMap((stream) => split({ stream, bytes: null }));
    done = more === undefined;
    reachedEnd = done;
    if (
      done && !hadLine && separator === undefined && !transcript.failure &&
      lines.some(hasOnlyCrEnds)
    ) {
      lines = [];
      throw unreadable([...decoders.keys()][0], ONLY_CR);
    }
  }

  async function end(): Promise<IteratorResult<string>> {
    if (reachedEnd) await checkEnd();
    return { done: true, value: undefined };
  }

  const iterator: AsyncIterableIterator<string> = {
    [Symbol.asyncIterator]: () => iterator,
    next(): Promise<IteratorResult<string>> {
      if (index < lines.length) {
        const turn = index % LINES_PER_PACE === 0 ? pace() : undefined;
        if (turn) return turn.then(() => iterator.next());
        return Promise.resolve({ done: false, value: lines[index++] });
      }
      if (done) return end();
      filling ??= fill().finally(() => filling = undefined);
      return filling.then(() => iterator.next());
    },
    async return(): Promise<IteratorResult<string>> {
      done = true;
      lines = [];
      reachedEnd = false;
      reader.detach();
      await onLeave().catch(ignore);
      return { done: true, value: undefined };
    },
  };
  lineIterators.add(iterator);
  return iterator;
}
