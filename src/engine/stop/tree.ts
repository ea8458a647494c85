// The process-tree seam: who belongs to a run, and how they are ended.
import { settlesWithin } from "../../base/async.ts";
import { now } from "../../base/timers.ts";
import { tryOrUndefined } from "../../base/try_or_undefined.ts";
import { helperRequest } from "../../runtime/adapter.ts";
import { outputOf, runtime } from "../../runtime/host.ts";
import { listProcesses, type ProcessInfo } from "../../runtime/os/process_table.ts";
import { MARK_NAME } from "../program/environment.ts";
import type { Program } from "../program/program.ts";
import { stopWords } from "../program/tree_code.ts";
import { escalate, graceLeft, type StopOrder } from "./escalate.ts";
import { isRunning, type Members, type Root, signalRoots } from "./members.ts";

export interface ProcessTree {
  /** Sends one signal to the commands themselves, and not to their descendants. */
  signal(signal: string): void;
  /** Resolves when all of it is gone, or has outlasted SIGKILL. */
  end(order: StopOrder): Promise<void>;
  /** The same for when the event loop will not turn again. `finishStopsNow` must follow. */
  endBeforeExit(order: StopOrder): void;
}

/** What reaching another host may add to the grace period. */
const FAR_MARGIN_MS = 2000;
/** How long ssh gets to pass on the last output and exit, once the far side has ended. */
const WRAPPER_EXIT_MS = 250;

/** The commands of a wrapper that forks them, as sudo does. It could not pass SIGKILL on. */
function commandsOf({ child, program: { forks } }: Root, members: Members): ProcessInfo[] {
  const table = listProcesses(MARK_NAME) ?? [];
  const wrappers = new Set([child.pid]);
  const all = members.find(table).filter((info) => !info.zombie);
  for (const { pid, parent, name } of all) {
    if (wrappers.has(parent) && name === forks) wrappers.add(pid);
  }
  return all.filter(({ pid, parent }) => wrappers.has(parent) && !wrappers.has(pid));
}

/** The processes on this host, found through /proc or ps. With neither, the roots alone. */
function localTree(members: Members): ProcessTree {
  return {
    signal(signal): void {
      const local = members.roots.filter((root) => isRunning(root) && !canReachFarSide(root));
      for (const root of local.reverse()) {
        const commands = root.program.forks && !root.signalsGroup ? commandsOf(root, members) : [];
        // sudo passes on the signals that it can catch, even where we may not send them ourselves.
        const relayed = root.program.otherUser &&
          /^SIG(HUP|INT|QUIT|TERM|USR[12]|ALRM)$/.test(signal);
        if (commands.length > 0 && !relayed) members.signal(commands, signal);
        else if (root.signalsGroup) signalRoots([root], signal);
        else root.child.kill(signal);
      }
    },
    end: (order) => escalate(members, order),
    endBeforeExit: (order) => escalate(members, order),
  };
}

/** On Windows, which has no signal that asks a process to end, and so no use for a grace period. */
function systemTree(roots: Root[]): ProcessTree {
  const end = async ({ signal, warnings }: StopOrder): Promise<void> => {
    const ending = roots.toReversed().map(async (root) => {
      const wasRunning = isRunning(root);
      if (await root.child.endTree?.(signal) !== false || !wasRunning) return;
      warnings.add(
        "the command's descendants may still be running, since their end could not be confirmed",
      );
    });
    await Promise.all(ending);
  };
  return {
    end,
    signal: (signal) => signalRoots(roots, signal),
    endBeforeExit: end,
  };
}

/** Runs one of our own commands, silently and outside any run. Resolves to whether it succeeded. */
async function runHelper(argv: string[], { cwd, env }: Program, limitMs: number): Promise<boolean> {
  const request = { ...helperRequest(argv, "null", true), cwd, env: { ...env, changes: {} } };
  const child = await runtime.portable.spawn(request);
  if (!await settlesWithin(child.exited, limitMs)) child.kill("SIGKILL");
  return (await child.exited).exitCode === 0;
}

function canReachFarSide({ program: { far } }: Root): boolean {
  return (far?.channel ?? tryOrUndefined(() => far?.stopCommand?.([]))) !== undefined;
}

/** The processes behind a transport, which a shell of ours finds and signals there. */
function farTree(root: Root): ProcessTree {
  const { child, program } = root;
  const far = program.far!;
  const wordsFor = (signal: string, graceMs?: number): string[] =>
    stopWords(far.search(isRunning(root) ? signal : undefined), signal, graceMs);
  const stopThere = async (
    signal: string,
    graceMs: number | undefined,
    limitMs: number,
  ): Promise<boolean> => {
    const words = wordsFor(signal, graceMs);
    const answer = far.channel?.ask(words) ??
      runHelper(far.stopCommand!(words), program, limitMs);
    return await settlesWithin(answer, limitMs) && await answer.catch(() => false);
  };
  return {
    async signal(signal): Promise<void> {
      // `start` resolves when the local client runs, and the command may not be there yet.
      await far.located;
      if (canReachFarSide(root)) stopThere(signal, undefined, 10 * FAR_MARGIN_MS);
    },
    async end(stop): Promise<void> {
      const lastChance = stop.killAt + FAR_MARGIN_MS;
      const tryOnce = (): Promise<boolean> =>
        stopThere(stop.signal, graceLeft(stop), Math.max(lastChance - now(), WRAPPER_EXIT_MS));
      // A command that was still on its way there, or a container being made, is found by a later try.
      const lastTry = now() + FAR_MARGIN_MS - WRAPPER_EXIT_MS;
      for (let tries = 1; canReachFarSide(root) && await tryOnce(); tries++) {
        if (await settlesWithin(child.exited, WRAPPER_EXIT_MS)) return;
        if (tries > 1 && now() > lastTry) break;
      }
      const why = canReachFarSide(root)
        ? "its stop there could not be confirmed"
        : "no sh could be run there to stop it";
      stop.warnings.add(`the command ${far.place} may still be running, since ${why}`);
    },
    endBeforeExit(stop): void {
      const argv = tryOrUndefined(() => far.stopCommand?.(wordsFor(stop.signal, graceLeft(stop))));
      if (argv) outputOf(argv, Math.ceil(Math.min(graceLeft(stop), 2 ** 30)) + FAR_MARGIN_MS);
    },
  };
}

/** The far sides end first, while the local processes that carry their output still run. */
export function treeOf(members: Members): ProcessTree {
  const { roots } = members;
  const far = roots.filter((root) => root.program.far).map(farTree);
  const local = roots.some(({ child }) => child.endTree) ? systemTree(roots) : localTree(members);
  return {
    signal: (signal) => [...far, local].forEach((tree) => tree.signal(signal)),
    endBeforeExit: (order) => [...far, local].forEach((tree) => tree.endBeforeExit(order)),
    async end(order): Promise<void> {
      if (roots.length === 0) return;
      // The terminal's SIGINT went to the script's group only.
      if (order.ctrlCDelivered) signalRoots(roots.filter((root) => root.leadsGroup), "SIGINT");
      if (far.length > 0) await Promise.all(far.map((tree) => tree.end(order)));
      await Promise.all([local.end(order), ...roots.map(({ child }) => child.stop?.())]);
    },
  };
}
