// Gives descriptors, Web streams, Node streams and plain objects one interface for writing.
import type { Writable } from "node:stream";
import { ignore, sleep } from "../../base/async.ts";
import { hasMethod } from "../../base/checks.ts";
import { cached } from "../../base/lazily.ts";
import type { Writer } from "../../options/options.ts";
import type { KernelPipes } from "../../runtime/adapter.ts";
import { writeOut } from "../../runtime/backlog.ts";
import { fs } from "../../runtime/builtins.ts";
import { standardFd, writeFault, writeNow } from "../../runtime/console.ts";
import { isNodeWritable } from "../../runtime/streams.ts";

const RETRY_MS = 2;

export interface ByteWriter {
  write(bytes: Uint8Array): unknown;
  flush?(): unknown;
  /** Gives the target back to its owner, still open. */
  release?(): void;
}

/** `writeSome` gives how many bytes it wrote, which is none while there is no room. */
async function writeAll(
  bytes: Uint8Array,
  writeSome: (rest: Uint8Array) => number | Promise<number>,
): Promise<void> {
  for (let rest = bytes; rest.length > 0;) {
    const count = await writeSome(rest);
    rest = rest.subarray(count);
    if (count === 0) await sleep(RETRY_MS);
  }
}

export function fdWriter(target: { fd: number }): ByteWriter {
  const writeSome = (bytes: Uint8Array): Promise<number> =>
    new Promise((resolve, reject) => {
      fs().write(target.fd, bytes, 0, bytes.length, null, (error, count) => {
        if (error && error.code !== "EAGAIN") reject(error);
        else resolve(error ? 0 : count);
      });
    });
  return { write: (bytes) => writeAll(bytes, writeSome) };
}

/** For a descriptor that libc opened. */
export function kernelWriter(pipes: KernelPipes, { fd }: { fd: number }): ByteWriter {
  return {
    write: (bytes) =>
      writeAll(bytes, (rest) => rest.length - pipes.writeWhileRoom(fd, rest, 0).length),
  };
}

/** For a run that blocks the script, whose destinations are all descriptors. */
export function blockingWriter(target: { fd: number }): ByteWriter {
  return {
    write(bytes): void {
      if (target.fd > 2) return fs().writeFileSync(target.fd, bytes);
      writeNow(target.fd, bytes);
      if (writeFault(target.fd)) throw writeFault(target.fd);
    },
  };
}

/** At the script's own stdout or stderr, it keeps its order with what printers write. */
export function descriptorWriter(target: { fd: number }): ByteWriter {
  const { fd } = target;
  if (fd !== 1 && fd !== 2) return fdWriter(target);
  const check = (): void => {
    if (writeFault(fd)) throw writeFault(fd);
  };
  return { write: (bytes) => writeOut(fd, bytes)?.then(check) ?? check() };
}

function webWriter(stream: WritableStream<Uint8Array>): ByteWriter {
  const writer = stream.getWriter();
  writer.closed.catch(ignore);
  return { write: (bytes) => writer.write(bytes), release: () => writer.releaseLock() };
}

function nodeWriter(stream: Writable): ByteWriter {
  // A destroyed stream never calls back for the write that it was holding.
  const pending = new Set<(error: unknown) => void>();
  const onError = (error: unknown): void => pending.forEach((reject) => reject(error));
  const onClose = (): void => onError(stream.errored ?? new Error("the stream was closed"));
  stream.on("error", onError).on("close", onClose);
  return {
    write: (bytes) =>
      new Promise<void>((resolve, reject) => {
        pending.add(reject);
        stream.write(bytes, (error) => {
          pending.delete(reject);
          if (error) reject(stream.errored ?? error);
          else resolve();
        });
      }),
    release(): void {
      stream.off("close", onClose);
      // A failed stream emits its error later, and throws it if nobody listens.
      if (!stream.errored && !stream.destroyed) stream.off("error", onError);
    },
  };
}

/** Deno's files and connections may take only a part, and return how much. */
function partialWriter(target: { write(bytes: Uint8Array): unknown }): ByteWriter {
  const writeSome = async (bytes: Uint8Array): Promise<number> => {
    const count = await target.write(bytes);
    if (typeof count !== "number") return bytes.length;
    if (count >= 1) return count;
    throw new Error(`its write() returned ${count}, so it took none of the bytes`);
  };
  return { write: (bytes) => writeAll(bytes, writeSome) };
}

function adapt(target: Writer): ByteWriter {
  if (!("write" in target)) return webWriter(target);
  if (isNodeWritable(target)) {
    const fd = standardFd(target);
    return fd ? descriptorWriter({ fd }) : nodeWriter(target);
  }
  if (hasMethod(target, "writeSync") || hasMethod(target, "closeWrite")) {
    return partialWriter(target);
  }
  // Bun's `FileSink` keeps what it is given until `flush()`.
  const buffers = hasMethod(target, "flush") && hasMethod(target, "unref");
  return {
    write: (bytes) => target.write(bytes),
    flush: () => buffers && (target as unknown as { flush(): unknown }).flush(),
  };
}

const shared = new WeakMap<Writer, { writer: ByteWriter; users: number }>();

/** Runs that write to one target at once share its lock and its listeners. */
export function borrowWriter(target: Writer): ByteWriter {
  const entry = cached(shared, target, () => ({ writer: adapt(target), users: 0 }));
  entry.users++;
  return {
    ...entry.writer,
    release(): void {
      if (--entry.users > 0) return;
      shared.delete(target);
      entry.writer.release?.();
    },
  };
}
