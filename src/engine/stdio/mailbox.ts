// The script's end of `ipc`. Node, Deno and Bun all write a message as one line of JSON.
import { type Deferred, deferred, pace } from "../../base/async.ts";
import { concat } from "../../base/bytes.ts";
import { tryOrUndefined } from "../../base/try_or_undefined.ts";
import type { Sink } from "../../runtime/adapter.ts";
import type { Deliver } from "./pump.ts";

export const LARGEST_MESSAGE = 16 * 2 ** 20;
/** Past this, the child waits for a loop that is reading. */
const READER_LAG = 2 ** 20;
/** Past this, messages that no loop reads fail the run. */
const MOST_UNREAD = 64 * 2 ** 20;
const LF = 10;

export interface Mailbox {
  sink?: Sink;
  lastSend?: Promise<void>;
  disconnected?: boolean;
  receive: Deliver;
  /** Each message is given once, to whichever loop asks first. */
  messages(): AsyncGenerator<unknown>;
}

/** The runtimes keep these for themselves, and do not emit them as `message`. */
export function isInternal(message: unknown): boolean {
  const { cmd } = Object(message);
  return typeof cmd === "string" && cmd.startsWith("NODE_");
}

export function openMailbox(failed: (error: unknown) => void): Mailbox {
  let queue: { message: unknown; size: number }[] = [];
  let parts: Uint8Array[] = [];
  let [partSize, unread, taken, readers] = [0, 0, 0, 0];
  let ended = false;
  let arrived = deferred();
  let relief: Deferred<void> | undefined;

  function add(bytes: Uint8Array, isLast: boolean): void {
    partSize += bytes.length;
    if (partSize > LARGEST_MESSAGE) {
      throw new RangeError(`a message is larger than ${LARGEST_MESSAGE / 2 ** 20} MiB`);
    }
    parts.push(new Uint8Array(bytes));
    if (!isLast) return;
    const [line, size] = [concat(parts), partSize];
    [parts, partSize] = [[], 0];
    // The parser's own error would quote the text, which may hold part of a secret.
    const message = tryOrUndefined(() =>
      JSON.parse(new TextDecoder("utf-8", { fatal: true }).decode(line))
    );
    if (message === undefined) throw new SyntaxError("a message is not valid JSON");
    if (isInternal(message)) return;
    queue.push({ message, size });
    unread += size;
    if (unread > MOST_UNREAD && readers === 0) {
      throw new RangeError(`over ${MOST_UNREAD / 2 ** 20} MiB of messages were never read`);
    }
  }

  function receive(chunk: Uint8Array | null): Promise<void> | undefined {
    try {
      for (let rest = chunk; rest?.length && !ended;) {
        const end = rest.indexOf(LF);
        add(end < 0 ? rest : rest.subarray(0, end), end >= 0);
        rest = end < 0 ? null : rest.subarray(end + 1);
      }
      if (!chunk && !ended && partSize > 0) throw new SyntaxError("the last message was cut off");
    } catch (error) {
      ended = true;
      failed(error);
    }
    ended ||= chunk === null;
    arrived.resolve();
    arrived = deferred();
    return readers > 0 && unread > READER_LAG ? (relief ??= deferred()).promise : undefined;
  }

  function relieve(): void {
    relief?.resolve();
    relief = undefined;
  }

  async function* messages(): AsyncGenerator<unknown> {
    readers++;
    try {
      while (taken < queue.length || !ended) {
        if (taken === queue.length) {
          await arrived.promise;
          continue;
        }
        const { message, size } = queue[taken++];
        if (taken * 2 >= queue.length) [queue, taken] = [queue.slice(taken), 0];
        unread -= size;
        if (unread <= READER_LAG) relieve();
        yield message;
        await pace();
      }
    } finally {
      readers--;
      relieve();
    }
  }

  return { receive, messages };
}
