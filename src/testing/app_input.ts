// The stdin of a program under test. It knows when the program is waiting on it.
import type { Interface } from "node:readline";
import { Readable, type Writable } from "node:stream";
import { createDecoder } from "../text/decoding.ts";
import { lineSplitter } from "../text/lines.ts";

export class AppInput extends Readable {
  /** Called when the program may have begun to wait. */
  readonly #onDemand: () => void;
  /** Whether the input ended under a question, which some runtimes then never settle. */
  starved = false;
  readonly #queue: (Uint8Array | null)[] = [];
  #asked = false;
  /** The readline interface that asked last, while it is open, and whether it got its answer. */
  #question: { asker: Interface; answered: boolean } | undefined;

  constructor(onDemand: () => void) {
    // With no buffer to fill, `_read` is called only when the program wants data.
    super({ highWaterMark: 0 });
    this.#onDemand = onDemand;
    for (const event of ["newListener", "resume"]) this.on(event, onDemand);
  }

  override _read(): void {
    this.#asked = true;
    this.#onDemand();
  }

  /** `null` is the end. A line at a time, since readline drops lines that no question awaits. */
  enqueue(bytes: Uint8Array | null): void {
    if (bytes === null) {
      this.#queue.push(null);
      return;
    }
    for (let from = 0, at = 0; at < bytes.length; at++) {
      const endsLine = bytes[at] === 0x0a || (bytes[at] === 0x0d && bytes[at + 1] !== 0x0a);
      if (!endsLine && at < bytes.length - 1) continue;
      this.#queue.push(bytes.slice(from, at + 1));
      from = at + 1;
    }
  }

  questioned(asker: Interface): void {
    if (this.#question?.asker !== asker) asker.once("close", () => this.#question = undefined);
    this.#question = { asker, answered: false };
    this.#onDemand();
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

/** Makes the `readLine` of a program under test. */
export function lineReader(
  input: Readable,
  stdout: Writable,
): (prompt?: string) => Promise<string | null> {
  const decoder = createDecoder("utf-8");
  const splitter = lineSplitter();
  const lines: string[] = [];
  return async (prompt) => {
    if (prompt) stdout.write(prompt);
    while (lines.length === 0 && !input.readableEnded) {
      await new Promise<void>((resolve) => {
        const take = (chunk?: Uint8Array | string): void => {
          input.off("data", take).off("end", take).pause();
          if (chunk === undefined) lines.push(...splitter.end(decoder.end()));
          else {
            const text = typeof chunk === "string" ? chunk : decoder.write(chunk);
            lines.push(...splitter.write(text.replace(/\r$/, "\n")));
          }
          resolve();
        };
        input.on("data", take).on("end", take).resume();
      });
    }
    return lines.shift() ?? null;
  };
}
