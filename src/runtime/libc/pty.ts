import { ignore, nextTurn } from "../../base/async.ts";
import { coded, codeOf } from "../../base/describe.ts";
import { now, startTimer } from "../../base/timers.ts";
import type { Source, Terminal, TerminalSettings } from "../adapter.ts";
import { system } from "../system.ts";
import * as linux from "./binding.ts";
import { checked, type Libc } from "./binding.ts";
import * as darwin from "./darwin.ts";

const c = system.kernel === "darwin" ? darwin : linux;
/** How long typing waits for a shell of ours to open the terminal. */
const OPENING_MS = 2000;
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
  readonly path: Uint8Array = new Uint8Array(128);
  readonly device: string | undefined;
  readonly source: Source;
  readonly #libc: Libc;
  readonly #master: number;
  /** Held open, since reading the master gives EIO while no slave descriptor is open. */
  readonly #slave: number;
  readonly #termios = new Uint32Array(c.TERMIOS_SIZE / 4);
  #lastActivity = now();
  #wakeReader: () => void = ignore;
  #draining = false;
  #closed = false;
  #opensBy = 0;

  constructor(libc: Libc, settings: TerminalSettings, openedByShell = false) {
    this.#libc = libc;
    // Unlike openpty, this sets close-on-exec in the same step, so no other child can get it.
    const flags = c.O_RDWR | c.O_NOCTTY | c.O_CLOEXEC;
    const step = (what: string, call: () => number): number => {
      try {
        return checked(libc, call);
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
    // Darwin makes the device here. On Linux it does nothing.
    step("granting it", () => libc.grantpt(this.#master));
    step("unlocking it", () => libc.unlockpt(this.#master));
    step("naming it", () => -libc.ptsname_r(this.#master, this.path, this.path.length));
    this.#slave = step("opening it in /dev/pts", () => libc.open(this.path, flags));
    if (openedByShell) {
      this.device = String.fromCharCode(...this.path.subarray(0, this.path.indexOf(0)));
      this.#opensBy = now() + OPENING_MS;
    }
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
      const count = this.#isOpening() ? 0 : this.#libc.write(this.#master, rest, rest.length);
      if (count > 0) {
        rest = rest.subarray(count);
        this.#lastActivity = now();
        this.#wakeReader();
      } else await this.#pause(ignore);
    }
  }

  /** Until the terminal has a foreground group, Ctrl-C would signal nobody. */
  #isOpening(): boolean {
    if (now() >= this.#opensBy) return false;
    if (this.#draining || this.#libc.tcgetpgrp(this.#master) > 0) this.#opensBy = 0;
    return this.#opensBy > 0;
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
    const size = new Uint16Array([rows, cols, 0, 0]);
    this.#libc.ioctl(this.#master, c.TIOCSWINSZ, size, 0, 0, 0, 0, 0, size);
  }

  mode(): { echo: boolean; canonical: boolean } {
    if (!this.#closed) this.#libc.tcgetattr(this.#master, this.#termios);
    const flags = this.#termios[c.TERMIOS_LFLAG_OFFSET / 4];
    return { echo: (flags & c.ECHO) !== 0, canonical: (flags & c.ICANON) !== 0 };
  }

  hasUnreadInput(): boolean {
    if (this.#closed) return false;
    // A `struct pollfd`. The upper half of its second word gets the events that have come.
    const entry = Int32Array.of(this.#slave, c.POLLIN);
    return this.#libc.poll(entry, 1, 0) > 0 && (entry[1] >> 16 & c.POLLIN) !== 0;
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
