// Takes a run's processes from `killSignal` to SIGKILL. All stops in progress share one look at
// the process table each step.
import { milliseconds } from "../../base/duration.ts";
import { type Cancel, now, sleepSync, startTimer } from "../../base/timers.ts";
import type { Options } from "../../options/options.ts";
import { loadedAdapter, scriptPid } from "../../runtime/host.ts";
import { listProcesses, type ProcessInfo, whyUnlisted } from "../../runtime/os/process_table.ts";
import { withSpareDescriptor } from "../../runtime/os/spare_descriptor.ts";
import { MARK_NAME } from "../program/environment.ts";
import { isRunning, type Members, signalRoots } from "./members.ts";

/** SIGKILL does not end a process in uninterruptible sleep, or another user's. Give up then. */
const KILL_WAIT_MS = 1000;
/** How long init gets to reap what we orphaned. In some containers it never does. */
const REAP_WAIT_MS = 40;
const SLOWEST_STEP_MS = 20;
const DEFAULT_GRACE_MS = 5000;

export interface StopOrder {
  signal: string;
  /** When SIGKILL follows, by `now()`. It may be brought forward. */
  killAt: number;
  /** Until then, a command that is still running gets no signal. */
  signalAt: number;
  /** Whether the terminal has already sent SIGINT to the script's process group. */
  ctrlCDelivered: boolean;
  /** The stop adds each reason why something may be left. */
  warnings: Set<string>;
  /**
   * SIGSTOP the whole tree before signalling it. Otherwise a later stage sees the end of its input
   * when an earlier one dies, and takes half the data for all.
   */
  freezeFirst?: boolean;
}

export function stopSettings(options: Options): { signal: string; graceMs: number } {
  return {
    signal: String(options.killSignal ?? "SIGTERM"),
    graceMs: milliseconds(options.killGrace ?? DEFAULT_GRACE_MS),
  };
}

/** After `ctrlCDelivered`, the command has had Ctrl-C, and gets half its grace to act on that alone. */
export function stopOrder(options: Options, ctrlCDelivered = false): StopOrder {
  const { signal, graceMs } = stopSettings(options);
  const time = now();
  const signalAt = time + (ctrlCDelivered ? Math.min(graceMs / 2, DEFAULT_GRACE_MS) : 0);
  return { signal, signalAt, killAt: time + graceMs, ctrlCDelivered, warnings: new Set() };
}

export function graceLeft(order: StopOrder | undefined): number {
  return Math.max(0, (order?.killAt ?? 0) - now());
}

type Table = ProcessInfo[] | undefined;
type Steps = Generator<void, void, Table>;

/** Whether `finishStopsNow` is running, during which no exit of a child is reported. */
let blocking = false;

/** Sends SIGSTOP to the members until a process table shows no new one, and returns that table. */
function* freeze(members: Members, order: StopOrder, table: Table): Generator<void, Table, Table> {
  const frozen = new Set<number>();
  for (; table && now() < order.killAt; table = yield) {
    const found = members.find(table).filter((info) => !frozen.has(info.pid));
    if (found.length === 0) return table.map((info) => ({ ...info, suspended: true }));
    for (const { pid } of found) frozen.add(pid);
    members.signal(found, "SIGSTOP");
  }
  return table;
}

/** The first process of a container inherits every orphan, and no runtime waits for those. */
function reapAdopted({ roots }: Members, all: ProcessInfo[], order: StopOrder): void {
  for (const { pid, zombie, parent } of all) {
    if (!zombie || parent !== scriptPid || roots.some(({ child }) => child.pid === pid)) continue;
    if (loadedAdapter?.reap) loadedAdapter.reap(pid);
    else {
      order.warnings.add(
        "descendants stay as zombies, since this script is PID 1 and cannot reap them without libc. " +
          "Give the container an init, as with docker run --init",
      );
    }
  }
}

function warnOfDoubtful(orphans: ProcessInfo[], order: StopOrder): void {
  if (orphans.length === 0) return;
  const list = orphans.map(({ pid, name }) => `${name} ${pid}`).join(", ");
  order.warnings.add(
    `processes that may be the command's are still running (${list}), since macOS does not show ` +
      "whose they are. With processGroup: true, those that stay in its group are stopped with it",
  );
}

function* stopMembers(members: Members, order: StopOrder, table: Table): Steps {
  let signalled = new Set<number>();
  let goneAt: number | undefined;
  let killedAt: number | undefined;
  for (; table; table = yield) {
    const time = now();
    const all = members.find(table);
    const alive = all.filter((info) => !info.zombie);
    reapAdopted(members, all, order);
    if (alive.length === 0) {
      // One look is not enough: a process can fork and exit while the table is being read.
      const unreaped = all.some((info) => info.parent !== scriptPid);
      if (goneAt !== undefined && (!unreaped || time > goneAt + REAP_WAIT_MS)) {
        return warnOfDoubtful(members.doubtful(table), order);
      }
      goneAt ??= time;
      continue;
    }
    goneAt = undefined;
    if (time >= order.killAt) {
      members.signal(alive, "SIGKILL");
      killedAt ??= time;
      if (time <= killedAt + KILL_WAIT_MS) continue;
      const pids = alive.map((info) => info.pid).join(", ");
      order.warnings.add(`processes that SIGKILL did not end are still running (${pids})`);
      return;
    }
    if (time < order.signalAt && alive.some((info) => info.parent === scriptPid)) continue;
    // What a signalled process starts while it cleans up is left alone until that process is gone.
    if (!alive.some((info) => signalled.has(info.pid))) {
      signalled = new Set(alive.map((info) => info.pid));
      members.signal(alive, order.signal);
      const suspended = alive.filter((info) => info.suspended);
      if (suspended.length > 0) members.signal(suspended, "SIGCONT");
    }
  }
  order.warnings.add(`the command's descendants may still be running, since ${whyUnlisted()}`);
  yield* stopRoots(members, order);
}

/** Without /proc and ps, and under `fake()`, only the script's own children can be signalled. */
function* stopRoots(members: Members, order: StopOrder): Steps {
  const running = (): boolean => !blocking && members.roots.some(isRunning);
  while (running() && now() < Math.min(order.signalAt, order.killAt)) yield;
  signalRoots(members.roots, order.signal);
  while (running() && now() < order.killAt) yield;
  if (running()) signalRoots(members.roots, "SIGKILL");
  while (running() && now() < order.killAt + KILL_WAIT_MS) yield;
}

function* steps(members: Members, order: StopOrder): Steps {
  const table = yield;
  if (members.roots.every(({ child }) => child.stop)) return;
  const hasNoProcess = members.roots.some(({ child }) => child.pid === undefined && !child.stop);
  if (hasNoProcess) return yield* stopRoots(members, order);
  // sudo answers its command's suspension by suspending its own group, and so the script.
  const hasSudo = order.freezeFirst && table &&
    members.find(table).some((info) => info.name === "sudo");
  const mayFreeze = order.freezeFirst && !hasSudo;
  yield* stopMembers(members, order, mayFreeze ? yield* freeze(members, order, table) : table);
}

const stops = new Map<Steps, () => void>();
let cancelStep: Cancel | undefined;
let delay = 0;

/** Moves every stop on by one look at the table. Returns the wait until the next look. */
function step(): number {
  const began = now();
  withSpareDescriptor(() => {
    const table = listProcesses(MARK_NAME);
    for (const [stop, resolve] of stops) {
      if (!stop.next(table).done) continue;
      stops.delete(stop);
      resolve();
    }
  });
  delay = Math.min(delay + 1, SLOWEST_STEP_MS);
  return Math.max(delay, Math.min(now() - began, 5 * SLOWEST_STEP_MS));
}

function schedule(ms: number): void {
  cancelStep?.();
  cancelStep = stops.size > 0 ? startTimer(ms, () => schedule(step())) : undefined;
}

/** Resolves when the tree is gone, or has outlasted SIGKILL. */
export function escalate(members: Members, order: StopOrder): Promise<void> {
  return new Promise((resolve) => {
    const started = steps(members, order);
    started.next();
    stops.set(started, resolve);
    if (delay === 0 && cancelStep) return;
    delay = 0;
    schedule(0);
  });
}

/** Takes every stop to its end, for when the event loop will not turn again. */
export function finishStopsNow(): void {
  blocking = true;
  while (stops.size > 0) sleepSync(step());
  blocking = false;
}
