// Finds and signals the processes on this host that belong to one run.
import { cached, lazily } from "../../base/lazily.ts";
import { now } from "../../base/timers.ts";
import type { Child, Status } from "../../runtime/adapter.ts";
import { scriptPid, sendSignal } from "../../runtime/host.ts";
import { descriptorName, type ProcessInfo } from "../../runtime/os/process_table.ts";
import { os } from "../../runtime/os/rules.ts";
import { MARK_NAME } from "../program/environment.ts";
import type { Program } from "../program/program.ts";

/** A process that the script itself started. */
export interface Root {
  child: Child;
  program: Program;
  /** Set when it has been reaped. From then on its pid may be anyone's. */
  status: Status | undefined;
  /** When that was, by `now()`. */
  endedAt?: number;
  leadsGroup: boolean;
  /** Whether the user asked for that group, so that `kill` signals all of it. */
  signalsGroup: boolean;
  /** The names of its output pipes, where the runtime made them and the script cannot name them. */
  pipes: string[];
}

/** One run's processes, as a process table shows them. */
export interface Members {
  roots: Root[];
  /** The names of the run's output pipes. */
  pipes(): string[];
  /** Zombies too. Parents come before their children, and later stages before earlier ones. */
  find(table: ProcessInfo[]): ProcessInfo[];
  /** Orphans that may be the run's or another's, since the system hides their marks. */
  doubtful(table: ProcessInfo[]): ProcessInfo[];
  /** Signals each of them once. */
  signal(members: ProcessInfo[], signal: string): void;
}

export function isRunning(root: Root): boolean {
  return root.status === undefined;
}

/** The pipes at a child's stdout and stderr, less those that the script handed on as `shared`. */
export function outputPipesOf({ pid }: Child, shared: number[]): string[] {
  const handed = shared.map((fd) => descriptorName("self", fd));
  return (pid === undefined ? [] : [descriptorName(pid, 1), descriptorName(pid, 2)])
    .filter((name) => /^(pipe|socket):/.test(name) && !handed.includes(name));
}

/** Signals the processes that the script started, or their groups, without a search. */
export function signalRoots(roots: Root[], signal: string): void {
  for (const { child, leadsGroup } of roots.filter(isRunning).reverse()) {
    const asGroup = leadsGroup && child.pid !== undefined &&
      sendSignal(-child.pid, signal) === undefined;
    if (!asGroup) child.kill(signal);
  }
}

/** The kernel gives a pid to no new process while a group of that id has a member. */
function ownGroups(roots: Root[], table: ProcessInfo[]): number[] {
  return roots.filter((root) =>
    root.leadsGroup && (isRunning(root) || !table.some((info) => info.pid === root.child.pid))
  ).map(({ child }) => child.pid!);
}

/** What is left of an ended root's group. A member from before that end shows that the id is not reused. */
function leftInGroup({ child, endedAt }: Root, { byGroup, byPid }: Index): ProcessInfo[] {
  if (!os.hidesMarks || endedAt === undefined || byPid.has(child.pid)) return [];
  const group = byGroup.get(child.pid) ?? [];
  return group.some(({ age = 0 }) => (age + 1) * 1000 >= now() - endedAt) ? group : [];
}

function parentsFirst(members: ProcessInfo[], rootPids: (number | undefined)[]): ProcessInfo[] {
  const parents = new Map(members.map((info) => [info.pid, info.parent]));
  const depth = new Map<number, number>();
  for (const { pid } of members) {
    let level = 0;
    for (let at = pid; parents.has(at) && level <= parents.size; at = parents.get(at)!) level++;
    depth.set(pid, level);
  }
  return members.sort((a, b) =>
    depth.get(a.pid)! - depth.get(b.pid)! || rootPids.indexOf(b.pid) - rootPids.indexOf(a.pid) ||
    b.pid - a.pid
  );
}

type Lookup = Map<unknown, ProcessInfo[]>;
type Index =
  & Record<"byPid" | "byParent" | "byGroup", Lookup>
  & Record<"byMark" | "byOutput", () => Lookup>;

/** All stops in progress search the same table, and a thousand must not each read all of it. */
const indexes = new WeakMap<ProcessInfo[], Index>();

/** It holds only the processes that started after the script. */
function indexOf(table: ProcessInfo[]): Index {
  const since = table.find((info) => info.pid === scriptPid)?.started ?? 0;
  const recent = table.filter((info) => info.started >= since && info.pid !== scriptPid);
  const by = (keysOf: (info: ProcessInfo) => unknown[]): Lookup => {
    const lookup: Lookup = new Map();
    for (const info of recent) {
      for (const key of keysOf(info)) cached(lookup, key, () => []).push(info);
    }
    return lookup;
  };
  const mark = new RegExp(`(?<=^|\0)${MARK_NAME}=[^\0]*(?=\0)`, "g");
  return {
    byPid: by(({ pid }) => [pid]),
    byParent: by(({ parent }) => [parent]),
    byGroup: by(({ group }) => [group]),
    byMark: lazily(() => by((info) => info.environment().match(mark) ?? [])),
    byOutput: lazily(() => by((info) => info.outputs())),
  };
}

/** launchd starts services from these folders at any time, and they too are children of pid 1. */
const SERVICE_FOLDERS = /^\/(System|Library\/Apple|usr\/libexec)\//;

/** Signal 0 only checks, and fails for another user's process. */
function maySignal(pid: number): boolean {
  return sendSignal(pid, 0) === undefined;
}

/** Whether an orphan outside a run's groups could have come from it, with its mark hidden. */
function mayBeDaemon({ pid, group, environment }: ProcessInfo, byPid: Lookup): boolean {
  const isInAnothersGroup = group !== pid && byPid.has(group);
  const showsVariables = environment().includes("\0HOME=/");
  if (isInAnothersGroup || showsVariables || SERVICE_FOLDERS.test(environment())) return false;
  return maySignal(pid);
}

/** `outputFds` gives the script's ends of the run's pipes. Whoever writes to one is a member. */
export function membersOf(roots: Root[], mark: string, outputFds: () => number[]): Members {
  const variable = `${MARK_NAME}=${mark}`;
  /** The start time of each member found so far, by pid. */
  const known = new Map<number, number>();
  const began = now();

  function pipeNames(): string[] {
    return outputFds().map((fd) => descriptorName("self", fd))
      .filter((name) => name.startsWith("pipe:")).concat(roots.flatMap((root) => root.pipes));
  }

  function find(table: ProcessInfo[]): ProcessInfo[] {
    const index = cached(indexes, table, () => indexOf(table));
    const rootPids = roots.filter(isRunning).map((root) => root.child.pid);
    const groups = ownGroups(roots, table);
    const pipes = pipeNames();
    // Another user's /proc/PID/environ can be read only through sudo, so scan it once a stop.
    const hidden = known.size > 0 ? [] : roots.flatMap((root) =>
      root.program.otherUser?.find(
        pipes,
        isRunning(root) ? root.child.pid : undefined,
      ) ?? []
    );
    const withPid = (pid: number | undefined): ProcessInfo[] => index.byPid.get(pid) ?? [];
    const found = new Set([
      ...[...known].flatMap(([pid, started]) =>
        withPid(pid).filter((info) => info.started === started)
      ),
      ...hidden.flatMap(withPid),
      ...rootPids.flatMap(withPid).filter((info) => info.parent === scriptPid),
      ...groups.flatMap((group) => index.byGroup.get(group) ?? []),
      ...roots.flatMap((root) => leftInGroup(root, index)),
      ...index.byMark().get(variable) ?? [],
      ...pipes.flatMap((name) => index.byOutput().get(name) ?? []),
    ]);
    for (const member of found) {
      known.set(member.pid, member.started);
      for (const info of index.byParent.get(member.pid) ?? []) found.add(info);
      if (!os.hidesMarks) continue;
      for (const info of index.byGroup.get(member.pid) ?? []) found.add(info);
    }
    return parentsFirst([...found], rootPids);
  }

  /** `ps` gives an age in whole seconds. Within the run's first second, the order of pids tells. */
  function startedDuringRun({ pid, age }: ProcessInfo): boolean {
    const seconds = (now() - began) / 1000;
    return age! + 1 < seconds || (age! <= Math.ceil(seconds) && pid > (roots[0]?.child.pid ?? 0));
  }

  function doubtful(table: ProcessInfo[]): ProcessInfo[] {
    if (!os.hidesMarks) return [];
    const groups = roots.map(({ child }) => child.pid);
    groups.push(table.find((info) => info.pid === scriptPid)?.group);
    const { byPid } = cached(indexes, table, () => indexOf(table));
    return table.filter((info) =>
      info.parent === 1 && info.pid !== scriptPid && !info.zombie && startedDuringRun(info) &&
      !info.environment().includes(MARK_NAME) &&
      (groups.includes(info.group) || mayBeDaemon(info, byPid))
    );
  }

  function signal(members: ProcessInfo[], signal: string): void {
    // A signal to a group succeeds if it reaches sudo alone, and not the other user's processes.
    const groups = ownGroups(roots.filter(({ program }) => !program.forks), members);
    const reached = groups.filter((id) =>
      members.some((info) => info.group === id) && sendSignal(-id, signal) === undefined
    );
    const denied = members.filter((info) =>
      !reached.includes(info.group) && sendSignal(info.pid, signal) === "EPERM"
    ).map((info) => info.pid);
    if (denied.length === 0) return;
    for (const { program } of roots) program.otherUser?.signal(denied, signal);
  }

  return { roots, pipes: pipeNames, find, doubtful, signal };
}
