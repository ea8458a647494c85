// Ways of following a transcript while it grows.
import { ignore } from "../base/async.ts";
import { lineDecoder } from "../text/lines.ts";
import type { Capture, StreamName } from "./capture.ts";
import type { Cursor, Transcript } from "./transcript.ts";

/** Larger pieces outlive collections of young garbage, which makes the engines grow their heaps. */
const READ_SIZE = 8192;
const BYTE_READ_SIZE = 4096;
export const LINE_READ_SIZE = 2048;

export interface Piece {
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

  /** Passes the next piece to `use`. Resolves to `undefined` at the end, or once `wanted` is false. */
  async next<T>(use: (piece: Piece) => T, wanted: () => boolean): Promise<T | undefined> {
    try {
      while (wanted()) {
        this.attach();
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
  onGap: (capture: Capture) => void,
): ReadableStream<Uint8Array> {
  let wanted = true;
  const hooks = { onGap, abandoned: () => !stream.locked };
  const reader = new Reader(transcript, [name], hooks, BYTE_READ_SIZE);
  const stream: ReadableStream<Uint8Array> = new ReadableStream({
    async pull(controller): Promise<void> {
      const bytes = await reader.next((piece) => piece.bytes.slice(), () => wanted);
      if (!wanted) return;
      if (bytes) controller.enqueue(bytes);
      else if (transcript.failure) controller.error(transcript.failure);
      else controller.close();
    },
    cancel(): void {
      wanted = false;
      reader.detach();
    },
    // With no queue to fill, nothing is pulled, and so nothing attached, before the first read.
  }, { highWaterMark: 0 });
  return stream;
}

/** Written out by hand, since an async generator takes several promises for each line. */
export class LineIterator implements AsyncIterableIterator<string> {
  readonly #reader: Reader;
  readonly #onLeave: () => Promise<unknown>;
  readonly #decoders: Partial<Record<StreamName, ReturnType<typeof lineDecoder>>> = {};
  #lines: string[] = [];
  #index = 0;
  #done = false;
  #failure: Error | undefined;
  #filling: Promise<void> | undefined;

  constructor(reader: Reader, onLeave: () => Promise<unknown>) {
    this.#reader = reader;
    this.#onLeave = onLeave;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<IteratorResult<string>> {
    if (this.#index < this.#lines.length) {
      return Promise.resolve({ done: false, value: this.#lines[this.#index++] });
    }
    if (this.#failure) return Promise.reject(this.#failure);
    if (this.#done) return Promise.resolve({ done: true, value: undefined });
    this.#filling ??= this.#fill().finally(() => this.#filling = undefined);
    return this.#filling.then(() => this.next());
  }

  async #fill(): Promise<void> {
    const lines = await this.#reader.next((piece) => this.#split(piece), () => !this.#done);
    if (this.#done) return;
    this.#index = 0;
    this.#lines = lines ??
      Object.values(this.#decoders).flatMap((decode) => decode(null));
    if (lines) return;
    this.#done = true;
    this.#failure = this.#reader.transcript.failure;
  }

  #split({ stream, bytes }: Piece): string[] {
    return (this.#decoders[stream] ??= lineDecoder(this.#reader.transcript[stream].encoding))(
      bytes,
    );
  }

  async return(): Promise<IteratorResult<string>> {
    this.#done = true;
    this.#lines = [];
    this.#failure = undefined;
    this.#reader.detach();
    await this.#onLeave().catch(ignore);
    return { done: true, value: undefined };
  }
}
