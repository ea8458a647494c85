// Hands the output that passes through the script to all who want it.
import { isThenable, pace } from "../../base/async.ts";
import { cached } from "../../base/lazily.ts";
import { type Serial, serial } from "../../base/serial.ts";
import type { Options } from "../../options/options.ts";
import type { Capture, StreamName } from "../../result/output/capture.ts";
import type { Transcript } from "../../result/output/transcript.ts";
import { lineDecoder } from "../../text/lines.ts";
import type { Program } from "../program/program.ts";
import type { Deliver } from "./pump.ts";
import { type Filter, withoutReports } from "./reports.ts";
import type { ByteWriter } from "./writers.ts";

export interface OutputEvents {
  /** Output arrived. If `busy` is given, the child must wait for it and cannot be called idle. */
  activity?(busy: Promise<unknown> | undefined): void;
  /** A returned promise holds the child back. */
  captured(stream: StreamName, bytes: Uint8Array): Promise<unknown> | undefined;
  overflowed(): void;
  failed(what: string, cause: unknown): void;
}

/** Output that the script reads from a pipe, and where it then goes. */
export interface Tee {
  /** `undefined` for a descriptor above 2. */
  stream: StreamName | undefined;
  capture: boolean;
  /** A stage's own copy. */
  copy?: Capture | undefined;
  destinations: OpenDestination[];
  /** Whether what it delivers cannot be taken back for another attempt. */
  isFinal?: boolean | undefined;
}

export interface OpenDestination {
  writer: ByteWriter;
  queue: Serial;
}

function filtered(deliver: Deliver, filter: Filter): Deliver {
  return (chunk) => {
    const bytes = filter(chunk);
    const busy = bytes.length > 0 ? deliver(bytes) : undefined;
    return chunk ? busy : deliver(null);
  };
}

export class Destinations {
  /** How many bytes have been read of each stream, wherever they went. */
  readonly received: Record<StreamName, number> = { stdout: 0, stderr: 0 };
  /** Whether a tee that `isFinal` has delivered anything. */
  hasDelivered = false;
  readonly #options: Options;
  readonly #transcript: Transcript;
  readonly #events: OutputEvents;
  readonly #opened = new Map<unknown, OpenDestination>();
  /** Both streams share it, so that the user's callbacks never overlap. */
  readonly #callbacks = serial((error) => this.#events.failed("an output callback", error));

  constructor(options: Options, transcript: Transcript, events: OutputEvents) {
    this.#options = options;
    this.#transcript = transcript;
    this.#events = events;
  }

  /** Gives one destination for `key`, however many streams lead to it. */
  open(key: unknown, name: string, makeWriter: () => ByteWriter): OpenDestination {
    const onError = (error: unknown): void => this.#events.failed(name, error);
    const make = (): OpenDestination => ({ writer: makeWriter(), queue: serial(onError) });
    return cached(this.#opened, key, make);
  }

  /** Makes the receiver of one pipe's chunks. The reports of the shells of `program` are taken out. */
  tee(route: Tee, program?: Program): Deliver {
    let deliver = this.#receiverFor(route);
    for (const { shell } of program?.stages ?? []) {
      const report = shell?.report;
      if (!report?.nonce || report.file) continue;
      deliver = filtered(
        deliver,
        withoutReports(report.nonce, ([step]) => report.failed = parseInt(step)),
      );
    }
    return program?.supervisor ? filtered(deliver, program.supervisor.strip) : deliver;
  }

  #receiverFor({ stream, capture, copy, destinations, isFinal }: Tee): Deliver {
    const transcript = this.#transcript;
    const events = this.#events;
    const callBack = stream && this.#callbacksFor(stream);
    if (stream && capture) {
      (copy ?? transcript[stream]).used = transcript[stream].used = true;
    }
    return (received) => {
      if (received === null) {
        const busy = callBack?.(null);
        if (busy) events.activity?.(busy);
        return busy;
      }
      if (stream) this.received[stream] += received.length;
      if (isFinal) this.hasDelivered = true;
      // Users get a plain copy: the source may reuse its buffer, which may be a Buffer of Node's.
      const shared = destinations.length > 0 || this.#options.onData;
      const chunk = shared ? new Uint8Array(received) : received;
      const waits: (Promise<unknown> | undefined)[] = [];
      if (stream && capture) {
        const accepted = transcript.record(stream, chunk, copy);
        waits.push(events.captured(stream, accepted));
        if (accepted !== chunk) events.overflowed();
        waits.push(transcript.backpressure(stream));
      }
      for (const { writer, queue } of destinations) {
        waits.push(queue.run(() => writer.write(chunk)));
      }
      waits.push(callBack?.(chunk));
      const busy = waits.some(Boolean) ? Promise.all(waits) : undefined;
      events.activity?.(busy);
      return busy;
    };
  }

  #callbacksFor(stream: StreamName): Deliver | undefined {
    const { onData, onLine } = this.#options;
    if (!onData && !onLine) return undefined;
    const callbacks = this.#callbacks;
    const { terminal } = this.#transcript;
    const toLines = lineDecoder(this.#transcript[stream].declaredEncoding, { terminal });
    // A thenable of the script's may do its work anew at each call of `then`.
    const awaited = (returned: unknown): Promise<unknown> | undefined =>
      isThenable(returned) ? Promise.resolve(returned) : undefined;
    const sendLines = async (lines: string[]): Promise<void> => {
      for (const line of lines) {
        if (callbacks.stopped) return;
        const busy = awaited(onLine!(line, stream));
        if (busy) await busy;
        const turn = pace();
        if (turn) await turn;
      }
    };
    return (chunk) => {
      const lines = onLine && toLines(chunk);
      if (onData && chunk) callbacks.run(() => awaited(onData(chunk, stream)));
      if (lines?.length) callbacks.run(() => sendLines(lines));
      return callbacks.pending;
    };
  }

  /** Resolves when all that was delivered has been written. */
  async flush(): Promise<void> {
    await this.#callbacks.pending;
    for (const { writer, queue } of this.#opened.values()) {
      await queue.run(() => writer.flush?.());
    }
  }

  /** Drops the writes that have not begun. Resolves when the others end, which may be never. */
  async release(): Promise<void> {
    this.#callbacks.stopped = true;
    for (const { writer, queue } of this.#opened.values()) {
      queue.stopped = true;
      writer.release?.();
    }
    for (const { queue } of this.#opened.values()) await queue.pending;
  }
}
