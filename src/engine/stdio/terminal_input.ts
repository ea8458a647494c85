import { ignore } from "../../base/async.ts";
import { concat } from "../../base/bytes.ts";
import { after } from "../../base/timers.ts";
import type { Sink, Terminal } from "../../runtime/adapter.ts";
import { os } from "../../runtime/os/rules.ts";
import { InputRefused } from "./input.ts";

/** In line mode this passes on the line so far, and at a line's start it reads as end of input. */
const CTRL_D = new Uint8Array([4]);

/** Types into a terminal. */
export interface TerminalInput extends Sink {
  /** Stops typing Ctrl-D. */
  release(): void;
}

/** A `"remote"` terminal is ssh's or docker's, which is raw and passes keys on to a pty on the far side. */
export function terminalInput(terminal: Terminal, kind: "local" | "raw" | "remote"): TerminalInput {
  let column = 0;
  let ended = false;
  let cancelTimer = ignore;

  async function write(bytes: Uint8Array): Promise<void> {
    if (kind !== "remote" && !terminal.mode().canonical) {
      column = 0;
      return await terminal.write(bytes);
    }
    const parts: Uint8Array[] = [];
    let from = 0;
    bytes.forEach((byte, at) => {
      if (byte === 0x0a || byte === 0x0d || byte === 0x04) column = 0;
      else if (++column > os.longestTerminalLine) {
        parts.push(bytes.subarray(from, at), CTRL_D);
        from = at;
        column = 1;
      }
    });
    if (parts.length > 0 && kind === "remote") {
      throw new InputRefused(
        `a remote terminal may cut a line of over ${os.longestTerminalLine} bytes`,
      );
    }
    await terminal.write(concat([...parts, bytes.subarray(from)]));
  }

  function close(): void {
    if (ended) return;
    ended = true;
    typeEnd();
  }

  function typeEnd(): void {
    // Linux turns an unread Ctrl-D into a NUL when ssh or docker makes the terminal raw.
    if (kind === "remote" && terminal.mode().canonical) {
      cancelTimer = after(10, typeEnd, false);
      return;
    }
    if (column > 0) terminal.write(CTRL_D).catch(ignore);
    signalEnd(1, false);
  }

  /** One read(2) uses up a Ctrl-D, where a pipe stays at EOF, so it is typed again once read. */
  function signalEnd(delay: number, sentAsKey: boolean): void {
    const { canonical } = terminal.mode();
    // Line editors read Ctrl-D as a key. Under `raw` it would be data.
    const asKey = !canonical && !sentAsKey && kind !== "raw";
    const send = (canonical || asKey) && !terminal.hasUnreadInput();
    if (send) terminal.write(CTRL_D).catch(ignore);
    const again = (): void => signalEnd(Math.min(delay * 2, 200), sentAsKey || (send && asKey));
    cancelTimer = after(delay, again, false);
  }

  function release(): void {
    ended = true;
    cancelTimer();
  }

  return { write, close, release };
}
