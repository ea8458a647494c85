// Takes a run's processes from `killSignal` to SIGKILL. All stops in progress share one look at
// the process table each step.
import { sleepSync } from "../base/async.ts";
import { milliseconds } from "../base/duration.ts";
import type { Options } from "../options/options.ts";
import { scriptPid } from "../runtime/host.ts";
import { listProcesses, type ProcessInfo } from "../runtime/os/process_table.ts";
import { isRunning, type Members, signalRoots } from "./members.ts";

/** SIGKILL does not end a process in uninterruptible sleep, or another user's. Give up then. */
const KILL_WAIT_MS = 1000;
/** How long init gets to reap what we orphaned. In some containers it never does. */
const REAP_WAIT_MS = 40;
const SLOWEST_STEP_MS = 20;
const DEFAULT_GRACE_MS = 5000;

export interface StopOrder {
  signal: string;
  /** When SIGKILL follows, by `performance.now()`. It may be brought forward. */
  killAt: number;
  /** Until then, a command that is still running gets no signal. */
  signalAt: number;
  /** Whether the terminal has already sent SIGINT to the script's process group. */
  typed: boolean;
  /** Whether no process may run on after another has ended, and take that for the end of input. */
  atOnce?: boolean;
}

/** After `typed`, the command has had Ctrl-C, and gets half its grace to act on that alone. */
export function stopOrder(options: Options, typed = false): StopOrder {
  const now = performance.now();
  const graceMs = milliseconds(options.killGrace ?? DEFAULT_GRACE_MS);
  const signalAt = now + (typed ? Math.min(graceMs / 2, DEFAULT_GRACE_MS) : 0);
  return { signal: options.killSignal ?? "SIGTERM", signalAt, killAt: now + graceMs, typed };
}

export function graceLeft(order: StopOrder | undefined): number {
  return Math.max(0, (order?.killAt ?? 0) - performance.now());
}

type Table = ProcessInfo[] | undefined;
type Steps = Generator<void, void, Table>;

let blocking = false;

/** Suspends the tree until a look finds nothing new in it, and gives that look. */
function* freeze(members: Members, order: StopOrder, table: Table): Generator<void, Table, Table> {
  const frozen = new Set<number>();
  for (; table && performance.now() < order.killAt; table = yield) {
    const found = members.find(table).filter((info) => !frozen.has(info.pid));
    if (found.length === 0) return table.map((info) => ({ ...info, suspended: true }));
    for (const { pid } of found) frozen.add(pid);
    members.signal(found, "SIGSTOP");
  }
  return table;
}

function* stopMembers(members: Members, order: StopOrder, table: Table): Steps {
  let signalled = new Set<number>();
  let goneAt: number | undefined;
  let killedAt: number | undefined;
  for (; table; table = yield) {
    const now = performance.now();
    const all = members.find(table);
    const alive = all.filter((info) => !info.zombie);
    if (alive.length === 0) {
      // One look is not enough: a process can fork and exit while the table is being read.
      const unreaped = all.some((info) => info.parent !== scriptPid);
      if (goneAt !== undefined && (!unreaped || now > goneAt + REAP_WAIT_MS)) return;
      goneAt ??= now;
      continue;
    }
    goneAt = undefined;
    if (now >= order.killAt) {
      members.signal(alive, "SIGKILL");
      if (now > (killedAt ??= now) + KILL_WAIT_MS) return;
    } else if (now < order.signalAt && alive.some((info) => info.parent === scriptPid)) continue;
    // What a signalled process starts while it cleans up is left alone until that process is gone.
    else if (!alive.some((info) => signalled.has(info.pid))) {
      signalled = new Set(alive.map((info) => info.pid));
      members.signal(alive, order.signal);
      const suspended = alive.filter((info) => info.suspended);
      if (suspended.length > 0) members.signal(suspended, "SIGCONT");
    }
  }
  yield* stopRoots(members, order);
}

/** Without /proc and ps, and under `fake()`, only the script's own children can be signalled. */
function* stopRoots(members: Members, order: StopOrder): Steps {
  const running = (): boolean => !blocking && members.roots.some(isRunning);
  while (running() && performance.now() < Math.min(order.signalAt, order.killAt)) yield;
  signalRoots(members.roots, order.signal);
  while (running() && performance.now() < order.killAt) yield;
  if (running()) signalRoots(members.roots, "SIGKILL");
  while (running() && performance.now() < order.killAt + KILL_WAIT_MS) yield;
}

function* steps(members: Members, order: StopOrder): Steps {
  const table = yield;
  const simulated = members.roots.some((root) => root.child.pid === undefined);
  if (simulated) return yield* stopRoots(members, order);
  // sudo answers its command's suspension by suspending its own group, and so the script.
  const sudo = order.atOnce && table && members.find(table).some((info) => info.name === "sudo");
  yield* stopMembers(
    members,
    order,
    order.atOnce && !sudo ? yield* freeze(members, order, table) : table,
  );
}

const stops = new Map<Steps, () => void>();
let timer: NodeJS.Timeout | undefined;
let delay = 0;

/** Moves every stop on by one look at the table. Returns the wait until the next look. */
function step(): number {
  const began = performance.now();
  const table = listProcesses();
  for (const [stop, resolve] of stops) {
    if (!stop.next(table).done) continue;
    stops.delete(stop);
    resolve();
  }
  delay = Math.min(delay + 1, SLOWEST_STEP_MS);
  return Math.max(delay, Math.min(performance.now() - began, 5 * SLOWEST_STEP_MS));
}

function schedule(ms: number): void {
  clearTimeout(timer);
  timer = stops.size > 0 ? setTimeout(() => schedule(step()), ms) : undefined;
}

/** Resolves when the tree is gone, or has outlasted SIGKILL. */
export function escalate(members: Members, order: StopOrder): Promise<void> {
  return new Promise((resolve) => {
    const started = steps(members, order);
    started.next();
    stops.set(started, resolve);
    if (delay > 0 || timer === undefined) schedule(delay = 0);
  });
}

/** Takes every stop to its end, for when the event loop will not turn again. */
export function finishStopsNow(): void {
  blocking = true;
  while (stops.size > 0) sleepSync(step());
  blocking = false;
}
