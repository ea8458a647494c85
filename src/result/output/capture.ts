import { concat } from "../../base/bytes.ts";
import { firstIndex } from "../../base/search.ts";
import { decode, encodingOf, partialPrefix, wholeLength } from "../../text/decoding.ts";

/** One of a command's two output streams. */
export type StreamName = "stdout" | "stderr";

export const STREAMS: StreamName[] = ["stdout", "stderr"];

/** How many bytes of a stream's start and end to keep. */
export type Keep = { head?: number; tail?: number };

/** Bytes that arrived with nothing from the other stream between them. */
interface Segment {
  /** Orders it among the segments of both streams. */
  turn: number;
  /** Its offset in the stream. */
  start: number;
  bytes: Uint8Array<ArrayBuffer>;
}

const LARGEST_SLAB = 1 << 20;
/** Past this, a stream that is kept whole moves to one huge buffer. Untouched pages cost no RAM. */
const HUGE_FROM = 4 << 20;
const HUGE_SLAB = 256 << 20;

/**
 * What is kept of one stream. Chunks are copied into large slabs, so that a million small writes
 * cost no more than their bytes. Readers address it by offset.
 */
export class Capture {
  readonly stream: StreamName;
  /** What `createDecoder` takes, to read the stream from its first byte. */
  readonly declaredEncoding: string;
  /** Whether the stream is sent here at all. */
  used = false;
  /** The bytes appended, dropped ones included. */
  total = 0;
  /** Whether the stream went on beyond what was appended. */
  cutShort = false;
  /** Whether it was given up, or its command was stopped, while more may have been on its way. */
  unfinished = false;
  /** Whether it was given up while a background job was still writing to it. */
  wasCutOff = false;
  /** Whether the script takes it as data, as `$(...)` would, so that no log may show it. */
  isTaken = false;
  /** Whether it keeps only its end, though the user gave no `keep`. */
  hasDefaultTail = false;
  /** The offsets of readers that must lose nothing. */
  pins: readonly { offset: number }[] = [];
  readonly #firstBytes: number[] = [];
  readonly #head: number;
  #tail: number;
  #segments: Segment[] = [];
  #room = new Uint8Array();
  readonly #spareSlabs: ArrayBuffer[] = [];
  /** The bytes from `#head` up to here are dropped. */
  #floor = 0;
  #prunedAt = 0;
  #huge: Uint8Array<ArrayBuffer> | undefined;
  #bytes: Uint8Array | undefined;
  #text: string | undefined;

  constructor(stream: StreamName, encoding: string, keep: Keep | undefined) {
    this.stream = stream;
    this.declaredEncoding = encoding;
    this.#head = keep?.head ?? 0;
    this.#tail = keep ? keep.tail ?? 0 : Infinity;
  }

  /** With a byte-order mark followed, once that has come. */
  get encoding(): string {
    return encodingOf(this.declaredEncoding, this.#firstBytes);
  }

  /** Whether `keep` or `maxOutput` dropped some of what was read. */
  get truncated(): boolean {
    return this.cutShort || this.total > this.#head + this.#tail;
  }

  /** Goes over from keeping everything to keeping the end. */
  keepTail(bytes: number): void {
    this.#tail = bytes;
    this.hasDefaultTail = true;
    if (!this.#huge) return;
    this.#room = new Uint8Array();
    this.#huge = undefined;
  }

  append(chunk: Uint8Array, turn: number): void {
    for (let at = 0; at < chunk.length && this.#firstBytes.length < 2; at++) {
      this.#firstBytes.push(chunk[at]);
    }
    for (let rest = chunk; rest.length > 0;) {
      if (this.#room.length === 0) this.#room = this.#newSlab(rest.length);
      const inHead = this.total < this.#head;
      const length = Math.min(
        rest.length,
        this.#room.length,
        inHead ? this.#head - this.total : Infinity,
      );
      const { buffer, byteOffset } = this.#room;
      this.#room.set(rest.subarray(0, length));
      const last = this.#segments.at(-1);
      if (last?.turn === turn && byteOffset > 0 && this.total !== this.#head) {
        last.bytes = new Uint8Array(buffer, last.bytes.byteOffset, last.bytes.length + length);
      } else {
        this.#segments.push({ turn, start: this.total, bytes: this.#room.subarray(0, length) });
      }
      this.#room = this.#room.subarray(length);
      this.total += length;
      rest = rest.subarray(length);
    }
    if (this.total > this.#head + this.#tail) this.#drop();
  }

  #newSlab(wanted: number): Uint8Array<ArrayBuffer> {
    if (
      this.#tail === Infinity && this.total >= HUGE_FROM && this.total < HUGE_FROM + LARGEST_SLAB
    ) {
      try {
        this.#huge = this.#moveInto(new Uint8Array(HUGE_SLAB));
        return this.#huge.subarray(this.total);
      } catch { /* Under a limit on address space, small slabs still work. */ }
    }
    const size = Math.min(Math.max(wanted, this.total), LARGEST_SLAB);
    return new Uint8Array(this.#spareSlabs.pop() ?? new ArrayBuffer(size));
  }

  #drop(): void {
    let floor = this.total - this.#tail;
    for (const pin of this.pins) floor = Math.min(floor, pin.offset);
    this.#floor = Math.max(this.#floor, floor);
    if (this.#floor - this.#prunedAt < LARGEST_SLAB || this.#floor <= this.#head) return;
    this.#prunedAt = this.#floor;
    const from = this.#indexAt(this.#head);
    const to = this.#indexAt(this.#floor);
    const slabs = new Set(this.#segments.splice(from, to - from).map(({ bytes }) => bytes.buffer));
    slabs.delete(this.#segments[from - 1]?.bytes.buffer);
    slabs.delete(this.#segments[from].bytes.buffer);
    // Reusing them keeps memory flat without waiting for the garbage collector.
    for (const slab of slabs) if (slab.byteLength === LARGEST_SLAB) this.#spareSlabs.push(slab);
  }

  /** The index of the last segment that starts at or before `offset`. */
  #indexAt(offset: number): number {
    const segments = this.#segments;
    const low = Math.max(0, firstIndex(segments.length, (at) => segments[at].start > offset) - 1);
    // What follows the head may have been dropped, and then the search ends inside the head.
    return offset >= this.#head && this.#segments[low].start < this.#head ? low + 1 : low;
  }

  /** The first offset from which everything up to the end is still held. */
  get intactFrom(): number {
    return this.#floor > this.#head ? this.#floor : 0;
  }

  /** The next bytes from an intact offset. The view is valid until the next `append`. */
  peek(offset: number, limit: number): { turn: number; bytes: Uint8Array } | undefined {
    if (offset >= this.total) return undefined;
    const { turn, start, bytes } = this.#segments[this.#indexAt(offset)];
    return { turn, bytes: bytes.subarray(offset - start, offset - start + limit) };
  }

  #range(from: number, to: number): Segment[] {
    return this.#segments
      .filter(({ start, bytes }) => start < to && start + bytes.length > from)
      .map(({ turn, start, bytes }) => ({
        turn,
        start: Math.max(start, from),
        bytes: bytes.subarray(Math.max(0, from - start), to - start),
      }));
  }

  /** What `keep` keeps, cut between characters. For use once the stream has ended. */
  kept(): Segment[] {
    if (!this.truncated) return this.#segments;
    const join = (from: number, to: number): Uint8Array =>
      concat(this.#range(from, to).map((segment) => segment.bytes));
    const headEnd = wholeLength(join(0, this.cutShort ? this.total : this.#head), this.encoding);
    if (this.cutShort) return this.#range(0, headEnd);
    const cut = this.total - this.#tail;
    const tailStart = cut + partialPrefix(join(cut, this.total), cut, this.encoding);
    return [...this.#range(0, headEnd), ...this.#range(tailStart, this.total)];
  }

  bytes(): Uint8Array {
    return this.#bytes ??= this.truncated
      ? concat(this.kept().map((segment) => segment.bytes))
      : this.#moveInto(new Uint8Array(this.total));
  }

  /** Moves all into one buffer, freeing each slab at once so that the output is not held twice. */
  #moveInto(all: Uint8Array<ArrayBuffer>): Uint8Array<ArrayBuffer> {
    this.#segments.forEach((segment, index) => {
      const { buffer, length } = segment.bytes;
      all.set(segment.bytes, segment.start);
      segment.bytes = all.subarray(segment.start, segment.start + length);
      if (
        buffer !== this.#segments[index + 1]?.bytes.buffer && buffer.byteLength === LARGEST_SLAB
      ) {
        (buffer as { transfer?(length: number): unknown }).transfer?.(0);
      }
    });
    this.#room = new Uint8Array();
    this.#huge = undefined;
    return all;
  }

  text(): string {
    if (this.#text !== undefined) return this.#text;
    const only = this.#segments.length === 1 ? this.#segments[0].bytes : undefined;
    const inPlace = this.total <= HUGE_SLAB && !this.truncated &&
      (only ?? this.#huge?.subarray(0, this.total));
    return this.#text = this.total === 0 ? "" : decode(inPlace || this.bytes(), this.encoding);
  }
}
