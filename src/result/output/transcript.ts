import { type Deferred, deferred } from "../../base/async.ts";
import { cached } from "../../base/lazily.ts";
import { type Cancel, every } from "../../base/timers.ts";
import { encodingName } from "../../text/decoding.ts";
import { Capture, type Keep, type StreamName } from "./capture.ts";

export const DEFAULT_MAX_OUTPUT = 256 * 2 ** 20;

const DEFAULT_TAIL = 8 * 2 ** 20;

/** How far an attached reader may fall behind before the child has to wait. */
const MAX_LAG = 256 * 1024;
const ABANDON_CHECK_MS = 50;

interface CaptureOptions {
  encoding?: string;
  stdoutEncoding?: string;
  stderrEncoding?: string;
  maxOutput?: number;
  keep?: Keep;
}

/** A run's captured output, which readers follow while it grows. */
export class Transcript {
  readonly stdout: Capture;
  readonly stderr: Capture;
  ended = false;
  /** Whether its command is being stopped, and so waits for no reader. */
  stopping = false;
  /** Whether the output comes from a terminal, which turns each LF into CRLF. */
  terminal = false;
  /** Whether a pipe was given up while something still held it open. */
  abandoned = false;
  /** Whether a loop over the run takes the lines of stdout. */
  feedsLoop = false;
  /** Set if the command failed, so that readers do not take that for its end. */
  failure: Error | undefined;
  /** How many more bytes `maxOutput` allows. */
  room: number;
  #options: CaptureOptions;
  readonly #captures: Capture[] = [];
  #attached: readonly Cursor[] = [];
  #turn = 0;
  #latest: StreamName | undefined;
  #changed: Deferred<void> | undefined;
  readonly #waits = new Map<StreamName, Deferred<void>>();
  #cancelWatch: Cancel | undefined;

  constructor({ encoding, stdoutEncoding, stderrEncoding, maxOutput, keep }: CaptureOptions) {
    // A result keeps its transcript, which so must not keep the other options, such as `input`.
    this.#options = { encoding, stdoutEncoding, stderrEncoding, maxOutput, keep };
    this.room = keep ? Infinity : maxOutput ?? DEFAULT_MAX_OUTPUT;
    this.stdout = this.newCapture("stdout");
    this.stderr = this.newCapture("stderr");
  }

  newCapture(stream: StreamName): Capture {
    const { stdoutEncoding, stderrEncoding, encoding, keep } = this.#options;
    const own = stream === "stdout" ? stdoutEncoding : stderrEncoding;
    const capture = new Capture(stream, encodingName(own ?? encoding), keep);
    this.#captures.push(capture);
    return capture;
  }

  /** For a run that is now read as it goes, and so may be endless. A limit that was given stays. */
  keepOnlyTail(): void {
    if (this.ended || this.#options.keep || this.#options.maxOutput !== undefined) return;
    this.#options = { ...this.#options, keep: { tail: DEFAULT_TAIL } };
    this.room = Infinity;
    for (const capture of this.#captures) capture.keepTail(DEFAULT_TAIL);
  }

  /** Returns the part of the chunk that `maxOutput` had room for. `copy` gets it too. */
  record(stream: StreamName, chunk: Uint8Array, copy: Capture | undefined): Uint8Array {
    const accepted = chunk.length > this.room ? chunk.subarray(0, this.room) : chunk;
    this.room -= accepted.length;
    if (stream !== this.#latest) this.#turn++;
    this.#latest = stream;
    this[stream].append(accepted, this.#turn);
    copy?.append(accepted, this.#turn);
    if (accepted !== chunk) {
      this[stream].cutShort = true;
      if (copy) copy.cutShort = true;
    }
    this.#notify();
    return accepted;
  }

  end(failure: Error | undefined): void {
    this.ended = true;
    this.failure = failure;
    this.readerAdvanced();
    this.#stopWatching();
    this.#notify();
  }

  #notify(): void {
    this.#changed?.resolve();
    this.#changed = undefined;
  }

  /** Resolves at the next output, or the end. */
  changed(): Promise<void> {
    return (this.#changed ??= deferred()).promise;
  }

  /** From now on, nothing that `cursor` has yet to read is dropped, and the child waits for it. */
  attach(cursor: Cursor): void {
    if (!this.stopping && !this.#attached.includes(cursor)) {
      this.#setAttached([...this.#attached, cursor], cursor.capture);
    }
  }

  detach(cursor: Cursor): void {
    this.#setAttached(this.#attached.filter((each) => each !== cursor), cursor.capture);
    this.readerAdvanced();
  }

  #setAttached(cursors: Cursor[], changed: Capture): void {
    this.#attached = cursors;
    changed.pins = cursors.filter(({ capture }) => capture === changed);
  }

  /** A command that is being stopped must not wait for a reader. */
  detachAll(): void {
    this.stopping = true;
    for (const cursor of this.#attached) this.detach(cursor);
  }

  #lags(stream: StreamName, limit: number): boolean {
    for (const { capture, offset } of this.#attached) {
      if (capture === this[stream] && capture.total - offset > limit) return !this.ended;
    }
    return false;
  }

  readerAdvanced(): void {
    for (const [stream, caughtUp] of this.#waits) {
      if (this.#lags(stream, MAX_LAG / 4)) continue;
      this.#waits.delete(stream);
      caughtUp.resolve();
    }
  }

  /** A promise to wait for if a reader of `stream` is far behind. */
  backpressure(stream: StreamName): Promise<void> | undefined {
    if (!this.#lags(stream, MAX_LAG)) return undefined;
    // `releaseLock()` on a Web stream fires no event, so `locked` has to be polled.
    this.#cancelWatch ??= every(ABANDON_CHECK_MS, () => {
      for (const cursor of this.#attached) if (cursor.abandoned()) this.detach(cursor);
      if (!this.#waits.size) this.#stopWatching();
    });
    return cached(this.#waits, stream, deferred<void>).promise;
  }

  #stopWatching(): void {
    this.#cancelWatch?.();
    this.#cancelWatch = undefined;
  }
}

/** A reader's place in one stream. */
export interface Cursor {
  readonly capture: Capture;
  offset: number;
  abandoned(): boolean;
}
