// Runs a pipeline to its end in a loop over poll(2), with no help from the event loop.
import { lazily } from "../../base/lazily.ts";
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

/** After SIGKILL, a child that has not ended by then is given up. */
const LAST_WAIT_MS = 250;
const LONGEST_POLL_MS = 1000;

const buffer = lazily(() => new Uint8Array(65536));

type Spawn = (request: SpawnRequest) => number;

/** An output with its receiver, an input with what is left of it, or a child with its pidfd. */
interface Watched {
  /** Before Linux 5.3 there are no pidfds. poll(2) skips the -1 that stands for one. */
  fd: number;
  receive?: Receiver;
  rest?: Uint8Array;
  child?: { index: number; pid: number };
}

function startAll(
  libc: c.Libc,
  pipes: KernelPipes,
  spawn: Spawn,
  run: BlockingRun,
  all: Watched[],
): void {
  /** By receiver, by input, or for a pipe between stages by `into` and the first one's index. */
  const childEnds = new Map<unknown, number>();
  const endFor = (end: BlockingStdio, index: number): Stdio => {
    if (typeof end === "number" || end === "null" || end === "closed") return end;
    const key = end === "previous" ? `into ${index - 1}` : end === "next" ? index : end;
    if (childEnds.has(key)) return childEnds.get(key)!;
    const [read, write] = pipes.open(run.changesUser);
    if (typeof end === "string") childEnds.set(`into ${index}`, read);
    else if (typeof end === "function") all.push({ fd: read, receive: end });
    else {
      libc.fcntl(write, c.F_SETFL, c.O_NONBLOCK);
      all.push({ fd: write, rest: end });
    }
    return childEnds.set(key, typeof end === "object" ? read : write).get(key)!;
  };
  try {
    for (let index = 0; index < run.stages.length; index++) {
      const pid = run.start(index, () => run.stages[index].map((end) => endFor(end, index)), spawn);
      if (pid === undefined) return;
      all.push({ fd: libc.syscall(c.SYS_pidfd_open, pid, 0), child: { index, pid } });
      run.started(index, pid);
    }
  } finally {
    childEnds.forEach((fd) => pipes.close(fd));
  }
}

/** Returns whether there is more to come. A child is free to ignore its input. */
function serve(libc: c.Libc, run: BlockingRun, item: Watched): boolean {
  const { fd, receive, rest, child } = item;
  if (rest) {
    const count = libc.write(fd, rest, rest.length);
    return count > 0 && (item.rest = rest.subarray(count)).length > 0;
  }
  if (receive) {
    const count = libc.read(fd, buffer(), buffer().length);
    if (count > 0) receive(buffer().subarray(0, count));
    return count > 0;
  }
  const status = takeStatus(libc, child!.pid);
  if (status) run.exited(child!.index, status);
  return !status;
}

export function runToEnd(libc: c.Libc, pipes: KernelPipes, spawn: Spawn, run: BlockingRun): void {
  const all: Watched[] = [];
  const runs = (): boolean => all.some((item) => item.child);
  const outputs = (): Watched[] => all.filter((item) => item.receive);

  function turn(end: number): void {
    const fds = new Int32Array(2 * all.length);
    let ms = end === Infinity ? LONGEST_POLL_MS : Math.min(Math.ceil(end - now()), LONGEST_POLL_MS);
    all.forEach(({ fd, rest }, at) => {
      fds[2 * at] = fd;
      fds[2 * at + 1] = rest ? c.POLLOUT : c.POLLIN;
      if (fd < 0) ms = Math.min(ms, 1);
    });
    libc.poll(fds, all.length, Math.max(0, ms));
    // `revents` is the upper half of each second word.
    for (const item of all.filter(({ fd }, at) => fd < 0 || fds[2 * at + 1] >>> 16 !== 0)) {
      if (!serve(libc, run, item)) pipes.close(all.splice(all.indexOf(item), 1)[0].fd);
    }
  }

  /** Reads what is left after the exit. */
  function linger(): void {
    if (outputs().length === 0) return;
    const { lookMs, isTimeToGiveUp } = run.watchLateOutput();
    do {
      for (const end = now() + lookMs; outputs().length > 0 && now() < end;) turn(end);
    } while (outputs().length > 0 && !isTimeToGiveUp());
  }

  try {
    startAll(libc, pipes, spawn, run, all);
    while (runs() && !run.halted()) turn(run.deadline);
    if (!runs()) linger();
    if (runs() || run.halted(outputs().length === 0)) {
      run.stop(outputs().map(({ fd }) => fd));
      for (const end = now() + LAST_WAIT_MS; runs() && now() < end;) turn(end);
      linger();
    }
    // Closing one would kill the background job with SIGPIPE at its next write.
    for (const item of outputs()) {
      run.abandon();
      all.splice(all.indexOf(item), 1);
      pipes.source(item.fd).abandon();
    }
  } finally {
    for (const { fd } of all) pipes.close(fd);
  }
}
