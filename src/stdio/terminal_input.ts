import { after, ignore } from "../base/async.ts";
import { concat } from "../base/bytes.ts";
import type { Sink, Terminal } from "../runtime/adapter.ts";
import { os } from "../runtime/os/rules.ts";
import { InputRefused } from "./input.ts";

/** In line mode this passes on the line so far, and at a line's start it reads as end of input. */
const CTRL_D = new Uint8Array([4]);

/** Types into a terminal. */
export class TerminalInput implements Sink {
  readonly #terminal: Terminal;
  readonly #kind: "local" | "raw" | "remote";
  #column = 0;
  #ended = false;
  #cancelTimer: () => void = ignore;

  /** A `"remote"` terminal only relays to one whose mode cannot be seen. */
  constructor(terminal: Terminal, kind: "local" | "raw" | "remote") {
    this.#terminal = terminal;
    this.#kind = kind;
  }

  async write(bytes: Uint8Array): Promise<void> {
    if (this.#kind !== "remote" && !this.#terminal.mode().canonical) {
      this.#column = 0;
      return await this.#terminal.write(bytes);
    }
    const parts: Uint8Array[] = [];
    let from = 0;
    bytes.forEach((byte, at) => {
      if (byte === 0x0a || byte === 0x0d || byte === 0x04) this.#column = 0;
      else if (++this.#column > os.longestTerminalLine) {
        parts.push(bytes.subarray(from, at), CTRL_D);
        from = at;
        this.#column = 1;
      }
    });
    if (parts.length > 0 && this.#kind === "remote") {
      throw new InputRefused(
        `a remote terminal may cut a line of over ${os.longestTerminalLine} bytes`,
      );
    }
    await this.#terminal.write(concat([...parts, bytes.subarray(from)]));
  }

  close(): void {
    if (this.#ended) return;
    this.#ended = true;
    if (this.#column > 0) this.#terminal.write(CTRL_D).catch(ignore);
    this.#signalEnd(1, false);
  }

  /** A pipe's end is seen by every reader and a terminal's by one, so it is typed again as needed. */
  #signalEnd(delay: number, sentAsKey: boolean): void {
    const { canonical } = this.#terminal.mode();
    // Line editors read Ctrl-D as a key. Under `raw` it would be data.
    const asKey = !canonical && !sentAsKey && this.#kind !== "raw";
    const send = (canonical || asKey) && !this.#terminal.hasUnreadInput();
    if (send) this.#terminal.write(CTRL_D).catch(ignore);
    const again = (): void =>
      this.#signalEnd(Math.min(delay * 2, 200), sentAsKey || (send && asKey));
    this.#cancelTimer = after(delay, again, false);
  }

  release(): void {
    this.#ended = true;
    this.#cancelTimer();
  }
}
