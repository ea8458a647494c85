import { deferred, ignore, pace } from "../../base/async.ts";
import type { Source } from "../../runtime/adapter.ts";
import { MOST_LATE_BYTES } from "./late_output.ts";

/** Takes a chunk, or `null` at the end. A returned promise holds the next read back. */
export type Deliver = (chunk: Uint8Array | null) => Promise<unknown> | undefined;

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
        if (this.#drainedBytes > MOST_LATE_BYTES) this.abandon();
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

  /** Reads what is left after the command has exited, without waiting for the consumer. */
  drain(): void {
    if (this.finished) return;
    this.#draining = true;
    this.#drainedBytes = -(this.#source.queued?.() ?? 0);
    this.#resume();
  }

  /** Whether some of what the runtime had read by the exit is still to be delivered. */
  get isBehind(): boolean {
    return !this.finished && this.#drainedBytes < 0;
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
    this.#source[how]();
    this.abandoned = how === "abandon";
    this.#resume();
    this.#deliver(null);
    this.#done.resolve();
  }
}
