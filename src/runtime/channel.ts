// A pipe within the script, for a writer or a reader that has no descriptor.
import { type Deferred, deferred } from "../base/async.ts";
import { coded } from "../base/describe.ts";
import type { Sink, Source } from "./adapter.ts";

export interface Channel extends Source, Sink {
  queued(): number;
  /** Ends the writing side. `close` ends both, and then a write rejects as with EPIPE. */
  end(): void;
  /** For the `input` option. When that command ends, the next one can read on. */
  chunks(): AsyncIterable<Uint8Array>;
  /** Whether a command has been handed anything, which it may not have read. */
  used: boolean;
  closed: boolean;
}

export function channel(): Channel {
  const queue: { bytes: Uint8Array; taken: Deferred<void> }[] = [];
  let reader: Deferred<Uint8Array | null> | undefined;
  let ended = false;

  function handOver(): void {
    if (!reader || (queue.length === 0 && !ended)) return;
    const next = queue.shift();
    self.used ||= next !== undefined;
    next?.taken.resolve();
    reader.resolve(next?.bytes ?? null);
    reader = undefined;
  }

  function end(): void {
    ended = true;
    handOver();
  }

  function close(): void {
    self.closed = true;
    for (const { taken } of queue.splice(0)) taken.reject(coded("EPIPE", "the reader has gone"));
    end();
  }

  const self: Channel = {
    used: false,
    closed: false,
    end,
    close,
    abandon: close,
    queued: () => queue.reduce((sum, { bytes }) => sum + bytes.length, 0),
    read(): Promise<Uint8Array | null> {
      const { promise } = reader = deferred();
      handOver();
      return promise;
    },
    write(bytes): Promise<void> {
      const taken = deferred();
      // A pump reuses its buffer once the write has resolved.
      queue.push({ bytes: new Uint8Array(bytes), taken });
      if (self.closed) close();
      else handOver();
      return taken.promise;
    },
    chunks: () => ({
      [Symbol.asyncIterator]: () => ({
        next: () =>
          self.read().then((value) => value ? { value } : { done: true, value: undefined }),
        return(): Promise<IteratorResult<Uint8Array>> {
          reader = undefined;
          return Promise.resolve({ done: true, value: undefined });
        },
      }),
    }),
  };
  return self;
}
