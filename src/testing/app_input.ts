// The stdin of a program under test. It knows when the program is waiting on it.
import type { Interface } from "node:readline";
import { Readable } from "node:stream";

export class AppInput extends Readable {
  /** Called when the program may have begun to wait. */
  onDemand: () => void = () => {};
  /** Whether the input ended under a question, which some runtimes then never settle. */
  starved = false;
  readonly #queue: (Uint8Array | null)[] = [];
  #asked = false;
  /** The readline interface that asked last, while it is open, and whether it got its answer. */
  #question: { asker: Interface; answered: boolean } | undefined;

  constructor() {
    // With no buffer to fill, `_read` is called only when the program wants data.
    super({ highWaterMark: 0 });
    for (const event of ["newListener", "resume"]) this.on(event, () => this.onDemand());
  }

  override _read(): void {
    this.#asked = true;
    this.onDemand();
  }

  /** `null` is the end. A line at a time, since readline drops lines that no question awaits. */
  enqueue(bytes: Uint8Array | null): void {
    if (bytes === null) return void this.#queue.push(null);
    for (let from = 0, at = 0; at < bytes.length; at++) {
      const endsLine = bytes[at] === 0x0a || (bytes[at] === 0x0d && bytes[at + 1] !== 0x0a);
      if (endsLine || at === bytes.length - 1) this.#queue.push(bytes.slice(from, from = at + 1));
    }
  }

  questioned(asker: Interface): void {
    if (this.#question?.asker !== asker) asker.once("close", () => this.#question = undefined);
    this.#question = { asker, answered: false };
    this.onDemand();
  }

  get wanted(): boolean {
    if (this.#question?.answered && this.#question.asker.listenerCount("line") === 0) return false;
    if (!this.#asked || this.readableEnded || this.destroyed) return false;
    return this.readableFlowing === true || this.listenerCount("readable") > 0;
  }

  /** Gives the program the next queued item. Returns false if there is none. */
  deliver(): boolean {
    if (this.#queue.length === 0) return false;
    this.#asked = false;
    const item = this.#queue.shift();
    if (this.#question && [0x0a, 0x0d].includes(item?.at(-1) ?? 0)) this.#question.answered = true;
    this.starved = item === null && this.#question?.answered === false;
    this.push(item);
    return true;
  }
}
