import { type Deferred, deferred } from "../base/async.ts";

/** Turns pushed chunks into pulled ones, for producers that cannot be paused. */
export class ChunkQueue {
  readonly #chunks: Uint8Array[] = [];
  #waiting: Deferred<Uint8Array | null> | undefined;
  #ended = false;

  push(chunk: Uint8Array): void {
    if (this.#ended) return;
    if (this.#waiting) this.#waiting.resolve(chunk);
    else this.#chunks.push(chunk);
    this.#waiting = undefined;
  }

  end(): void {
    this.#ended = true;
    this.#waiting?.resolve(null);
  }

  read(): Promise<Uint8Array | null> {
    if (this.#chunks.length > 0 || this.#ended) {
      return Promise.resolve(this.#chunks.shift() ?? null);
    }
    this.#waiting = deferred();
    return this.#waiting.promise;
  }
}
