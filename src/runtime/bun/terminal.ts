import { ignore } from "../../base/async.ts";
import type { Source, Terminal, TerminalSettings } from "../adapter.ts";
import { channel } from "../channel.ts";
import { system } from "../system.ts";
import type { BunTerminal } from "./api.ts";

const ECHO = 0x8;
const ICANON = system.kernel === "darwin" ? 0x100 : 0x2;

/**
 * Bun's own terminal, for when libc is not in use. Only the form that is created by the spawn
 * call becomes the child's controlling terminal, so this exists first and is attached later.
 */
export class InlineTerminal implements Terminal {
  readonly source: Source;
  readonly options: object;
  readonly #settings: TerminalSettings;
  #terminal: BunTerminal | undefined;

  constructor(settings: TerminalSettings) {
    const queue = channel();
    const close = (): void => {
      queue.end();
      this.#terminal?.close();
      this.#terminal = undefined;
    };
    this.#settings = settings;
    this.source = { read: queue.read, queued: queue.queued, abandon: close, close };
    this.options = {
      cols: settings.cols,
      rows: settings.rows,
      data: (_: unknown, bytes: Uint8Array) => queue.write(bytes).catch(ignore),
      exit: queue.end,
    };
  }

  /** Nothing can be typed before this, so the modes hold from the first byte. */
  attach(terminal: BunTerminal): void {
    this.#terminal = terminal;
    if (this.#settings.raw) terminal.setRawMode(true);
    if (!this.#settings.echo) terminal.localFlags &= ~ECHO;
  }

  write(bytes: Uint8Array): Promise<void> {
    if (!this.#terminal) return Promise.reject(new Error("the terminal is closed"));
    this.#terminal.write(bytes);
    return Promise.resolve();
  }

  resize(cols: number, rows: number): void {
    this.#terminal?.resize(cols, rows);
  }

  mode(): { echo: boolean; canonical: boolean } {
    const flags = this.#terminal?.localFlags ?? 0;
    return { echo: (flags & ECHO) !== 0, canonical: (flags & ICANON) !== 0 };
  }

  hasUnreadInput(): boolean {
    return false;
  }

  /** Bun reports the end by itself. */
  drain(): void {}
}
