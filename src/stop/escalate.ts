// Ends trees of processes. All stops in progress share one look at the process table each step.
import { sleepSync } from "../base/async.ts";
import { scriptPid } from "../runtime/host.ts";
import { listProcesses, type ProcessInfo } from "../runtime/os/process_table.ts";
import type { Tree } from "./members.ts";

/** How long SIGKILL gets. A process stuck in the kernel, or another user's, must not hang us. */
const KILL_WAIT_MS = 1000;
/** How long init gets to reap what we orphaned. In some containers it never does. */
const REAP_WAIT_MS = 40;
const SLOWEST_STEP_MS = 20;

export interface StopOrder {
  signal: string;
  /** When SIGKILL follows, by `performance.now()`. It may be brought forward. */
  killAt: number;
  /** Until then, a command that is still running gets no signal. */
  signalAt: number;
  /** Whether no process may run on after another has ended, and take that for the end of input. */
  atOnce?: boolean;
}

type Table = ProcessInfo[] | undefined;
type Steps = Generator<void, void, Table>;

let blocking = false;

/** Suspends the tree until a look finds nothing new in it, and gives that look. */
function* freeze(tree: Tree, order: StopOrder, table: Table): Generator<void, Table, Table> {
  const frozen = new Set<number>();
  for (; table && performance.now() < order.killAt; table = yield) {
    const found = tree.members(table).filter((info) => !frozen.has(info.pid));
    if (found.length === 0) return table.map((info) => ({ ...info, suspended: true }));
    for (const { pid } of found) frozen.add(pid);
    tree.signal(found, "SIGSTOP");
  }
  return table;
}

function* stopTree(tree: Tree, order: StopOrder, table: Table): Steps {
  let signalled = new Set<number>();
  let goneAt: number | undefined;
  let killedAt: number | undefined;
  for (; table; table = yield) {
    const now = performance.now();
    const all = tree.members(table);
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
      tree.signal(alive, "SIGKILL");
      if (now > (killedAt ??= now) + KILL_WAIT_MS) return;
    } else if (now < order.signalAt && alive.some((info) => info.parent === scriptPid)) continue;
    // What a signalled process starts while it cleans up is left alone until that process is gone.
    else if (!alive.some((info) => signalled.has(info.pid))) {
      signalled = new Set(alive.map((info) => info.pid));
      tree.signal(alive, order.signal);
      const suspended = alive.filter((info) => info.suspended);
      if (suspended.length > 0) tree.signal(suspended, "SIGCONT");
    }
  }
  yield* stopRoots(tree, order);
}

/** For where processes cannot be listed. */
function* stopRoots(tree: Tree, order: StopOrder): Steps {
  const running = (): boolean => !blocking && tree.roots.some((root) => root.running);
  while (running() && performance.now() < Math.min(order.signalAt, order.killAt)) yield;
  tree.signalRoots(order.signal);
  while (running() && performance.now() < order.killAt) yield;
  if (running()) tree.signalRoots("SIGKILL");
  while (running() && performance.now() < order.killAt + KILL_WAIT_MS) yield;
}

function* steps(tree: Tree, order: StopOrder): Steps {
  const table = yield;
  const simulated = tree.roots.some((root) => root.child.pid === undefined);
  if (simulated) return yield* stopRoots(tree, order);
  // sudo answers its command's suspension by suspending its own group, and so the script.
  const sudo = order.atOnce && table && tree.members(table).some((info) => info.name === "sudo");
  yield* stopTree(tree, order, order.atOnce && !sudo ? yield* freeze(tree, order, table) : table);
}

const stops = new Map<Steps, () => void>();
let timer: NodeJS.Timeout | undefined;
let delay = 0;

/** Returns how long to wait for the next one. */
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
export function stop(tree: Tree, order: StopOrder): Promise<void> {
  return new Promise((resolve) => {
    const started = steps(tree, order);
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
