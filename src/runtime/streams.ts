import type { OnReadOpts, Socket } from "node:net";
import type { Readable, Writable } from "node:stream";
import { type Deferred, deferred, ignore } from "../base/async.ts";
import { hasMethod } from "../base/checks.ts";
import { now } from "../base/timers.ts";
import type { KernelPipes, Sink, Source } from "./adapter.ts";

/** A `Source` over a Node stream. `detach` leaves the stream open, paused and unobserved. */
export function nodeSource<Chunk = Uint8Array>(
  stream: Readable,
): Omit<Source, "read"> & { read(): Promise<Chunk | null>; detach(): void } {
  const queue: Chunk[] = [];
  let waiting: Deferred<Chunk | null> | undefined;
  let ended = stream.readableEnded || stream.destroyed;
  let failure: unknown = stream.errored ?? undefined;

  const onData = (chunk: Chunk): void => {
    if (waiting) waiting.resolve(chunk);
    else {
      queue.push(chunk);
      stream.pause();
    }
    waiting = undefined;
  };
  const onEnd = (): void => {
    ended = true;
    waiting?.resolve(null);
  };
  const onError = (error: unknown): void => {
    failure ??= error;
    waiting?.reject(error);
  };
  const onClose = (): void => {
    if (!ended) onError(new Error("the stream was closed before its end"));
  };
  if (stream.destroyed && !stream.readableEnded) {
    failure ??= new Error("the stream was closed before its end");
  }
  stream.on("data", onData).on("end", onEnd).on("error", onError).on("close", onClose);

  return {
    read(): Promise<Chunk | null> {
      if (queue.length > 0) return Promise.resolve(queue.shift()!);
      if (failure !== undefined) return Promise.reject(failure);
      if (ended) return Promise.resolve(null);
      waiting = deferred();
      stream.resume();
      return waiting.promise;
    },
    unref: () => (stream as { unref?(): void }).unref?.(),
    abandon(): void {
      stream.off("data", onData).resume();
      (stream as { unref?(): void }).unref?.();
    },
    close(): void {
      onEnd();
      stream.destroy();
    },
    detach(): void {
      onEnd();
      stream.off("data", onData).off("end", onEnd).off("error", onError).off("close", onClose);
      stream.pause();
    },
  };
}

/** A `Source` over a socket that reads into one buffer, and so makes no garbage. */
export function reusingSource(buffer: Uint8Array, open: (onread: OnReadOpts) => Socket): Source {
  let abandoned = false;
  const socket = open({
    buffer,
    callback(count): boolean {
      if (!abandoned) socket.emit("data", buffer.subarray(0, count));
      // False stops the reading, until the next `read` resumes it.
      return abandoned;
    },
  });
  const source = nodeSource(socket);
  return {
    ...source,
    abandon(): void {
      abandoned = true;
      source.abandon();
    },
  };
}

/** A `Sink` over a Node stream. */
export function nodeSink(stream: Writable): Sink {
  // A failed write is reported to its callback.
  stream.on("error", ignore);
  return {
    write: (bytes) =>
      new Promise((resolve, reject) => {
        stream.write(bytes, (error) => error ? reject(error) : resolve());
      }),
    close: () => stream.destroy(),
    shutDown: () => stream.end(),
    unref: () => (stream as { unref?(): void }).unref?.(),
  };
}

/** How long a reader gets to make room in its pipe. */
const PATIENCE_MS = 1000;

/** A `Sink` that has written when `write` returns. That throws, and does not reject, if it cannot. */
export function blockingSink(fd: number, pipes: KernelPipes, close: () => void): Sink {
  return {
    write(bytes): Promise<void> {
      const rest = pipes.writeWhileRoom(fd, bytes, now() + PATIENCE_MS);
      if (rest.length > 0) throw new Error("the child has stopped reading");
      return Promise.resolve();
    },
    close,
  };
}

/** A `Source` over a Web stream. `unref` must stop its pending read from holding the script. */
export function webSource(stream: ReadableStream<Uint8Array>, unref?: () => void): Source {
  const reader = stream.getReader();
  const close = (): unknown => reader.cancel().catch(ignore);
  const discard = async (): Promise<void> => {
    while (!(await reader.read()).done);
  };
  return {
    read: async () => (await reader.read()).value ?? null,
    abandon(): void {
      unref?.();
      if (unref) discard().catch(ignore);
      else close();
    },
    close,
  };
}

export function isNodeReadable(value: unknown): value is Readable {
  return hasMethod(value, "pause") && hasMethod(value, "on");
}

export function isNodeWritable(value: unknown): value is Writable {
  return hasMethod(value, "cork") && hasMethod(value, "on");
}
