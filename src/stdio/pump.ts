import { deferred, ignore, pace } from "../base/async.ts";
import { startTimer } from "../base/timers.ts";
import type { Source } from "../runtime/adapter.ts";
import { pollPipes } from "../runtime/polling.ts";

/** Takes a chunk, or `null` at the end. A returned promise holds the next read back. */
export type Deliver = (chunk: Uint8Array | null) => Promise<unknown> | undefined;

/** How long after the command's exit a pipe is still read, if something else holds it open. */
const LINGER_MS = 100;
/** More than any pipe or socket can have held when the command exited. */
const MAX_BUFFERED_BYTES = 4 * 2 ** 20;
const MAX_LATE_READS = 64;

/** Moves one source's chunks to where they go. It owns the source. */
export class Pump {
  /** The descriptor that it reads, where that is known. */
  readonly fd: number | undefined;
  finished = false;
  /** Whether it was given up before the end of its source. */
  abandoned = false;
  readonly #source: Source;
  readonly #deliver: Deliver;
  readonly #done = deferred();
  #draining = false;
  /** It is negative while what was queued at the exit is being read, all of which is the command's. */
  #drainedBytes = 0;
  #reads = 0;
  #resume: () => void = ignore;
  #cancelTimer = ignore;

  constructor(source: Source, deliver: Deliver, onError: (error: unknown) => void, fd?: number) {
    this.#source = source;
    this.#deliver = deliver;
    this.fd = fd;
    this.#run().catch((error) => {
      if (!this.finished) onError(error);
      this.close();
    });
  }

  /** Resolves at the end of the source, or once it was given up. */
  get done(): Promise<void> {
    return this.#done.promise;
  }

  async #run(): Promise<void> {
    while (!this.finished) {
      const chunk = await this.#source.read();
      if (chunk === null || this.finished) return this.close();
      this.#reads++;
      const busy = this.#deliver(chunk);
      if (this.#draining) {
        this.#drainedBytes += chunk.length;
        if (this.#drainedBytes > MAX_BUFFERED_BYTES) this.abandon();
      } else if (busy) {
        await new Promise<unknown>((resolve) => {
          this.#resume = () => resolve(undefined);
          busy.then(resolve, resolve);
        });
      }
      // Most commands write once, and their end need not wait for a turn.
      if (this.#reads > 1) await pace();
    }
  }

  /**
   * Reads what is left after the command has exited, without waiting for the consumer. A
   * background job may hold the pipe open for ever, so this also ends when the pipe runs dry.
   */
  drain(): Promise<void> {
    if (!this.finished) {
      this.#draining = true;
      this.#drainedBytes = -(this.#source.queued?.() ?? 0);
      this.#resume();
      this.#cancelTimer = startTimer(
        LINGER_MS,
        () => this.#endWhenDry(this.#reads + MAX_LATE_READS),
      );
    }
    return this.done;
  }

  /** A pipe is dry if the runtime has polled it, and nothing came. */
  #endWhenDry(lastRead: number): void {
    const before = this.#reads;
    this.#cancelTimer = startTimer(2, async () => {
      await pollPipes(() => this.finished || this.#reads > before);
      if (this.#drainedBytes < 0 && !this.finished) this.#endWhenDry(this.#reads + MAX_LATE_READS);
      else if (this.#reads === before || this.#reads > lastRead) this.abandon();
      else if (!this.finished) this.#endWhenDry(lastRead);
    });
  }

  close(): void {
    this.#finish("close");
  }

  abandon(): void {
    this.#finish("abandon");
  }

  #finish(how: "close" | "abandon"): void {
    if (this.finished) return;
    this.finished = true;
    this.#cancelTimer();
    this.#source[how]();
    this.abandoned = how === "abandon";
    this.#resume();
    this.#deliver(null);
    this.#done.resolve();
  }
}
