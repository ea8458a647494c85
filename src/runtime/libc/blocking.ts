// Runs a pipeline to its end in a loop over poll(2), with no help from the event loop.
import { cached, lazily } from "../../base/lazily.ts";
import { now } from "../../base/timers.ts";
import type {
  BlockingRun,
  BlockingStdio,
  KernelPipes,
  Receiver,
  SpawnRequest,
  Stdio,
} from "../adapter.ts";
import * as c from "./binding.ts";
import { takeStatus } from "./status.ts";

/** How long after the exit a pipe is still read, if something else holds it open. */
const LINGER_MS = 100;
/** After SIGKILL, a child that has not ended by then is given up. */
const LAST_WAIT_MS = 250;
const LONGEST_POLL_MS = 1000;

const buffer = lazily(() => new Uint8Array(65536));

export function runToEnd(
  libc: c.Libc,
  pipes: KernelPipes,
  spawn: (request: SpawnRequest) => number,
  run: BlockingRun,
): void {
  const readers = new Map<number, Receiver>();
  const writers = new Map<number, Uint8Array>();
  /** With a pidfd, which is -1 before Linux 5.3. */
  const children = new Map<number, { pid: number; fd: number }>();

  function startAll(): void {
    const childEnds = new Map<unknown, number>();
    const open = (key: unknown, end: BlockingStdio): number => {
      const [read, write] = pipes.open();
      if (end === "next") childEnds.set(`into ${key}`, read);
      else if (typeof end === "function") readers.set(read, end);
      else {
        libc.fcntl(write, c.F_SETFL, c.O_NONBLOCK);
        writers.set(write, end as Uint8Array);
      }
      return typeof end === "object" ? read : write;
    };
    try {
      for (const [index, ends] of run.stages.entries()) {
        const stdio = (): Stdio[] =>
          ends.map((end) => {
            if (end === "previous") return childEnds.get(`into ${index - 1}`)!;
            if (typeof end === "number" || end === "null" || end === "closed") return end;
            const key = end === "next" ? index : end;
            return cached(childEnds, key, () => open(key, end));
          });
        const pid = run.start(index, stdio, spawn);
        if (pid === undefined) return;
        children.set(index, { pid, fd: libc.syscall(c.SYS_pidfd_open, pid, 0) });
        run.started(index, pid);
      }
    } finally {
      for (const fd of childEnds.values()) pipes.close(fd);
    }
  }

  function transfer(fd: number): void {
    const rest = writers.get(fd);
    const count = rest
      ? libc.write(fd, rest, rest.length)
      : libc.read(fd, buffer(), buffer().length);
    if (count > 0 && !rest) return readers.get(fd)!(buffer().subarray(0, count));
    if (count > 0 && count < rest!.length) return void writers.set(fd, rest!.subarray(count));
    // A child is free to ignore its input, and then the write fails.
    if (readers.delete(fd) || writers.delete(fd)) pipes.close(fd);
  }

  function turn(end: number): void {
    const fds = [...readers.keys(), ...writers.keys()];
    const pidfds = [...children.values()].map(({ fd }) => fd);
    const polled = new Int32Array(
      [...fds, ...pidfds].flatMap((fd) => [fd, writers.has(fd) ? c.POLLOUT : c.POLLIN]),
    );
    const ms = Math.min(Math.ceil(end - now()), pidfds.includes(-1) ? 1 : LONGEST_POLL_MS);
    libc.poll(polled, polled.length / 2, Math.max(0, ms));
    // `revents` is the upper half of each second word.
    const isReady = (at: number): boolean => polled[2 * at + 1] >>> 16 !== 0;
    fds.forEach((fd, at) => isReady(at) && transfer(fd));
    [...children].forEach(([index, { pid, fd }], at) => {
      const status = (fd < 0 || isReady(fds.length + at)) && takeStatus(libc, pid);
      if (!status) return;
      children.delete(index);
      if (fd >= 0) pipes.close(fd);
      run.exited(index, status);
    });
  }

  try {
    startAll();
    while (children.size > 0 && !run.halted()) turn(run.deadline);
    if (children.size > 0) run.stop();
    for (const end = now() + LAST_WAIT_MS; children.size > 0 && now() < end;) turn(end);
    // The last turn reads what waited while a slow printer used up the time.
    for (
      let end = now() + LINGER_MS, late = 0;
      readers.size > 0 && late < 2;
      late += Number(now() > end)
    ) turn(end);
    if (readers.size === 0) return;
    run.abandon();
    // Closing it would kill the background job with SIGPIPE at its next write.
    for (const fd of readers.keys()) pipes.source(fd).abandon();
    readers.clear();
  } finally {
    const pidfds = [...children.values()].map(({ fd }) => fd).filter((fd) => fd >= 0);
    for (const fd of [...readers.keys(), ...writers.keys(), ...pidfds]) pipes.close(fd);
  }
}
