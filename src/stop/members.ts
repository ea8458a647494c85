// Finds and signals everything that one run started.
import { MARK_NAME } from "../program/environment.ts";
import type { Program } from "../program/program.ts";
import type { Child } from "../runtime/adapter.ts";
import { scriptPid, sendSignal } from "../runtime/host.ts";
import type { ProcessInfo } from "../runtime/os/process_table.ts";

/** A process that the script itself started. */
export interface Root {
  child: Child;
  program: Program;
  /** Once false, its pid may be anyone's. */
  running: boolean;
}

export class Tree {
  readonly roots: Root[] = [];
  /** Whether each root leads a process group. */
  grouped = false;
  readonly #pipeNames: () => string[];
  readonly #mark: string;
  /** The start time of each member found so far, by pid. */
  readonly #known = new Map<number, number>();

  /** Whoever writes to one of the run's output pipes is part of the run. */
  constructor(mark: string, pipeNames: () => string[]) {
    this.#pipeNames = pipeNames;
    this.#mark = `\0${MARK_NAME}=${mark}\0`;
  }

  /** A group's id is ours for as long as its leader, or a member that we know, holds on to it. */
  #groups(table: ProcessInfo[]): number[] {
    if (!this.grouped) return [];
    return this.roots.filter(({ child, running }) =>
      running || !table.some((info) => info.pid === child.pid)
    ).map(({ child }) => child.pid!);
  }

  /** Zombies too. Parents come before their children, and later stages before earlier ones. */
  members(table: ProcessInfo[]): ProcessInfo[] {
    const since = table.find((info) => info.pid === scriptPid)?.started ?? 0;
    const recent = table.filter((info) => info.started >= since && info.pid !== scriptPid);
    const roots = this.roots.filter((root) => root.running).map((root) => root.child.pid);
    const groups = this.#groups(table);
    const pipes = this.#pipeNames();
    // Asking another user takes a command, so it is done once.
    const hidden = this.#known.size > 0
      ? []
      : this.roots.flatMap(({ program }) =>
        program.owner?.find(this.#mark.slice(1, -1), pipes) ?? []
      );
    const found = new Set(
      recent.filter((info) =>
        this.#known.get(info.pid) === info.started || hidden.includes(info.pid) ||
        (info.parent === scriptPid && roots.includes(info.pid)) || groups.includes(info.group) ||
        `\0${info.environment()}`.includes(this.#mark) ||
        (pipes.length > 0 && info.outputs().some((name) => pipes.includes(name)))
      ),
    );
    const depth = new Map<number, number>();
    for (const member of found) {
      this.#known.set(member.pid, member.started);
      for (const info of recent) if (info.parent === member.pid) found.add(info);
    }
    const parents = new Map([...found].map((info) => [info.pid, info.parent]));
    for (const { pid } of found) {
      let level = 0;
      for (let at = pid; parents.has(at) && level <= parents.size; at = parents.get(at)!) level++;
      depth.set(pid, level);
    }
    return [...found].sort((a, b) =>
      depth.get(a.pid)! - depth.get(b.pid)! || roots.indexOf(b.pid) - roots.indexOf(a.pid) ||
      b.pid - a.pid
    );
  }

  /** Signals each of them once. */
  signal(members: ProcessInfo[], signal: string): void {
    const groups = this.#groups(members).filter((id) => members.some((info) => info.group === id));
    const reached = groups.filter((id) => sendSignal(-id, signal) === undefined);
    const denied = members.filter((info) =>
      !reached.includes(info.group) && sendSignal(info.pid, signal) === "EPERM"
    ).map((info) => info.pid);
    if (denied.length === 0) return;
    for (const { program } of this.roots) program.owner?.signal(denied, signal);
  }

  /** Signals the processes that the script started, or their groups, without a search. */
  signalRoots(signal: string, wanted: (root: Root) => boolean = () => true): void {
    for (const { child, running } of this.roots.filter(wanted).reverse()) {
      if (!running) continue;
      const asGroup = this.grouped && child.pid !== undefined &&
        sendSignal(-child.pid, signal) === undefined;
      if (!asGroup) child.kill(signal);
    }
  }
}
