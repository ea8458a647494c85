// Reads a question's input one byte at a time, so that what follows its answer is left for others.
import type { Readable } from "node:stream";
import { onAbort, sleep } from "../base/async.ts";
import { encode } from "../base/bytes.ts";
import { readInto } from "../runtime/files.ts";
import { defaultAdapter } from "../runtime/host.ts";
import { nodeSource } from "../runtime/streams.ts";

/** The next byte, or `null` at the end. It rejects if `signal` aborts first. */
export type ReadByte = (signal: AbortSignal) => Promise<number | null>;

const POLL_MS = 8;

export function unlessAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    work.then(resolve, reject).then(onAbort(signal, () => reject(signal.reason)));
  });
}

/** A read on a thread cannot be cancelled, so the next question takes it over. */
let pending: Promise<number | undefined> | undefined;
const byte = new Uint8Array(1);

function readOnThread(): Promise<number | undefined> {
  return pending ??= readInto(0, byte).catch((error) => error.code === "EAGAIN" ? undefined : 0);
}

/** `process.stdin` reads ahead, and what it took would be lost to a command that inherits stdin. */
export const readStdin: ReadByte = async (signal) => {
  const { pipes } = defaultAdapter();
  for (;; await sleep(POLL_MS)) {
    signal.throwIfAborted();
    const count = pipes ? pipes.readNow(0, byte) : await unlessAborted(readOnThread(), signal);
    pending = undefined;
    if (count !== undefined) return count === 0 ? null : byte[0];
  }
};

/** `giveBack` returns what was not used to the stream. */
export function streamReader(stream: Readable): { read: ReadByte; giveBack(): void } {
  let rest: Uint8Array = leftOver.get(stream) ?? new Uint8Array();
  return {
    async read(signal): Promise<number | null> {
      while (rest.length === 0) {
        const source = nodeSource<Uint8Array | string>(stream);
        const chunk = await unlessAborted(source.read(), signal).finally(source.detach);
        if (chunk === null) return null;
        rest = encode(chunk);
      }
      const [first] = rest;
      rest = rest.subarray(1);
      return first;
    },
    giveBack(): void {
      leftOver.delete(stream);
      if (rest.length === 0) return;
      if (stream.readableEnded) leftOver.set(stream, rest);
      else stream.unshift(rest);
    },
  };
}

/** A stream that has ended takes nothing back. */
const leftOver = new WeakMap<Readable, Uint8Array>();
