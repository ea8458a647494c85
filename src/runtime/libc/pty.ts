import { ignore, nextTurn } from "../../base/async.ts";
import { coded, codeOf } from "../../base/describe.ts";
import { now, startTimer } from "../../base/timers.ts";
import type { Source, Terminal, TerminalSettings } from "../adapter.ts";
import * as c from "./binding.ts";

const SLOWEST_POLL_MS = 20;
const REMEDIES: Record<string, string> = {
  EMFILE: "This script has too many open files. Set concurrency, or raise ulimit -n",
  ENFILE: "The system has too many open files",
  ENOSPC: "All ptys are in use. Set concurrency, or raise kernel.pty.max",
};
const scratch = new Uint8Array(65536);

/**
 * A pseudo-terminal whose master is polled. No runtime has a stream for it that both keeps the
 * last bytes and can be paused, and a non-blocking read is exact: the kernel flushes what the
 * child wrote before it reports that nothing is there.
 */
export class Pty implements Terminal {
  readonly path: Uint8Array = new Uint8Array(64);
  readonly source: Source;
  readonly #libc: c.Libc;
  readonly #master: number;
  /** Held open, since reading the master gives EIO while no slave descriptor is open. */
  readonly #slave: number;
  readonly #termios = new Uint32Array(c.TERMIOS_SIZE / 4);
  #lastActivity = now();
  #wakeReader: () => void = ignore;
  #draining = false;
  #closed = false;

  constructor(libc: c.Libc, settings: TerminalSettings) {
    this.#libc = libc;
    // Unlike openpty, this sets close-on-exec in the same step, so no other child can get it.
    const flags = c.O_RDWR | c.O_NOCTTY | c.O_CLOEXEC;
    const step = (what: string, call: () => number): number => {
      try {
        return c.checked(libc, call);
      } catch (error) {
        if (this.#master !== undefined) libc.close(this.#master);
        const code = codeOf(error)!;
        throw coded(
          code,
          `no pty could be had: ${what} failed with ${code}. ${
            REMEDIES[code] ?? "Check that devpts is mounted at /dev/pts"
          }`,
        );
      }
    };
    this.#master = step("opening /dev/ptmx", () => libc.posix_openpt(flags | c.O_NONBLOCK));
    step("unlocking it", () => libc.unlockpt(this.#master));
    step("naming it", () => -libc.ptsname_r(this.#master, this.path, this.path.length));
    this.#slave = step("opening it in /dev/pts", () => libc.open(this.path, flags));
    const termios = this.#termios;
    libc.tcgetattr(this.#master, termios);
    if (settings.raw) libc.cfmakeraw(termios);
    termios[c.TERMIOS_IFLAG_OFFSET / 4] |= c.IUTF8;
    termios[c.TERMIOS_LFLAG_OFFSET / 4] &= ~c.ECHO;
    if (settings.echo) termios[c.TERMIOS_LFLAG_OFFSET / 4] |= c.ECHO;
    libc.tcsetattr(this.#master, c.TCSANOW, termios);
    this.resize(settings.cols, settings.rows);
    const close = (): void => this.#close();
    this.source = { read: () => this.#read(), abandon: close, close };
  }

  async #read(): Promise<Uint8Array | null> {
    while (!this.#closed) {
      let length = 0;
      while (length < scratch.length) {
        const count = this.#libc.read(
          this.#master,
          scratch.subarray(length),
          scratch.length - length,
        );
        if (count <= 0) break;
        length += count;
      }
      if (length > 0) {
        this.#lastActivity = now();
        return scratch.slice(0, length);
      }
      if (this.#draining) break;
      await this.#pause((wake) => this.#wakeReader = wake);
    }
    return null;
  }

  async write(bytes: Uint8Array): Promise<void> {
    for (let rest = bytes; rest.length > 0;) {
      if (this.#closed) throw new Error("the terminal is closed");
      const count = this.#libc.write(this.#master, rest, rest.length);
      if (count > 0) {
        rest = rest.subarray(count);
        this.#lastActivity = now();
        this.#wakeReader();
      } else await this.#pause(ignore);
    }
  }

  /** Waits longer the longer nothing has happened, so a dialogue is quick and idling is cheap. */
  #pause(offerWake: (wake: () => void) => void): Promise<void> {
    const idle = now() - this.#lastActivity;
    if (idle < 0.5) return nextTurn();
    return new Promise((resolve) => {
      const cancel = startTimer(Math.min(Math.ceil(idle / 8), SLOWEST_POLL_MS), resolve);
      offerWake(() => {
        cancel();
        resolve();
      });
    });
  }

  resize(cols: number, rows: number): void {
    if (this.#closed) return;
    this.#libc.ioctl(this.#master, c.TIOCSWINSZ, new Uint16Array([rows, cols, 0, 0]));
  }

  mode(): { echo: boolean; canonical: boolean } {
    if (!this.#closed) this.#libc.tcgetattr(this.#master, this.#termios);
    const flags = this.#termios[c.TERMIOS_LFLAG_OFFSET / 4];
    return { echo: (flags & c.ECHO) !== 0, canonical: (flags & c.ICANON) !== 0 };
  }

  hasUnreadInput(): boolean {
    return !this.#closed && c.waitFor(this.#libc, this.#slave, c.POLLIN, 0);
  }

  drain(): void {
    this.#draining = true;
    this.#wakeReader();
  }

  #close(): void {
    if (this.#closed) return;
    this.#closed = true;
    this.#libc.close(this.#master);
    this.#libc.close(this.#slave);
    this.#wakeReader();
  }
}
