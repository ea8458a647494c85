// A listener that sleeps while the script lives. A shell reads one byte at a time, so waking it for
// each line would take a third of the processor time of a short command.
import { now } from "../../base/timers.ts";
import type { KernelPipes, Listener, Stdio } from "../adapter.ts";
import * as c from "./binding.ts";

/** How long a listener that is awake gets to make room in its pipe. */
const PATIENCE_MS = 1000;
const encoder = new TextEncoder();

/** Its stdin has the lines. It must not read them before the pipe at its descriptor 3 has ended. */
export function startListener(
  libc: c.Libc,
  pipes: KernelPipes,
  spawn: (stdio: Stdio[]) => number,
): Listener {
  const opened: number[] = [];
  const close = (fd: number): void =>
    void (opened.includes(fd) && pipes.close(opened.splice(opened.indexOf(fd), 1)[0]));
  let pid: number;
  try {
    opened.push(...pipes.open());
    opened.push(...pipes.open());
    pid = spawn([opened[0], "null", "null", opened[2]]);
  } catch (error) {
    [...opened].forEach(close);
    throw error;
  }
  const [readEnd, writeEnd, itsAlarm, alarm] = opened;
  close(itsAlarm);
  libc.fcntl(writeEnd, c.F_SETFL, c.O_NONBLOCK);
  const isAlive = (): boolean => libc.waitpid(pid, null, c.WNOHANG) === 0;
  let scratch = new Uint8Array(8192);
  let asleep = true;

  const listener: Listener = {
    unread: 0,
    tell(lines, replacing): boolean {
      const stale = replacing ? listener.unread : 0;
      if (lines !== "" && !(isAlive() && send(lines))) return false;
      if (stale === 0 || !asleep) return true;
      // The old lines go last and in one call, so the pipe is right whenever the script is killed.
      if (scratch.length < stale) scratch = new Uint8Array(2 * stale);
      listener.unread -= libc.read(readEnd, scratch, stale);
      return true;
    },
    end(): undefined {
      // A pid is ours for as long as waitpid says that the child has not ended. The kill fails
      // if the script has given up root since, and then the child ends when its pipe closes.
      if (isAlive() && libc.kill(pid, c.SIGKILL) === 0) {
        libc.waitpid(pid, null, 0);
      }
      [...opened].forEach(close);
    },
  };

  function send(lines: string): boolean {
    // A UTF-16 unit takes at most three bytes.
    const bytes = 3 * lines.length <= scratch.length ? scratch : new Uint8Array(3 * lines.length);
    const length = encoder.encodeInto(lines, bytes).written;
    for (let at = 0, end = 0; true;) {
      at += Math.max(0, libc.write(writeEnd, at === 0 ? bytes : bytes.subarray(at), length - at));
      if (at === length) break;
      // The pipe is full, so from now on the listener reads the lines as they come.
      [alarm, readEnd].forEach(close);
      [asleep, listener.unread] = [false, 0];
      end ||= now() + PATIENCE_MS;
      if (now() > end || !c.waitFor(libc, writeEnd, c.POLLOUT, end) || !isAlive()) return false;
    }
    if (asleep) listener.unread += length;
    return true;
  }

  return listener;
}
