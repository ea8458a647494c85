// The process-tree seam: who belongs to a run, and how they are ended.
import { ignore, settlesWithin } from "../base/async.ts";
import { helperRequest } from "../runtime/adapter.ts";
import { runSync, runtime } from "../runtime/host.ts";
import { escalate, graceLeft, type StopOrder } from "./escalate.ts";
import { type Members, type Root, signalRoots } from "./members.ts";

export interface ProcessTree {
  /** Sends one signal to the commands themselves, and not to their descendants. */
  signal(signal: string): void;
  /** Resolves when all of it is gone, or has outlasted SIGKILL. */
  end(order: StopOrder): Promise<void>;
  /** The same for when the event loop will not turn again. `finishStopsNow` must follow. */
  endBeforeExit(order: StopOrder): void;
}

/** What reaching another host may add to the grace period. */
const FAR_MARGIN_MS = 1000;
/** How long ssh gets to pass on the last output and exit, once the far side has ended. */
const WRAPPER_EXIT_MS = 250;

/** The processes on this host, found through /proc or ps. With neither, the roots alone. */
function localTree(members: Members): ProcessTree {
  return {
    signal: (signal) =>
      signalRoots(members.roots.filter((root) => !root.program.farSignal), signal),
    end: (order) => escalate(members, order),
    endBeforeExit: (order) => void escalate(members, order),
  };
}

/** Runs one of our own commands, silently and outside any run. */
async function runHelper(argv: string[], limitMs: number): Promise<void> {
  const child = await runtime.portable.spawn(helperRequest(argv, "null", true));
  if (!await settlesWithin(child.exited, limitMs)) child.kill("SIGKILL");
  await child.exited;
}

/** The processes behind a transport, which a second command reaches. */
function farTree({ child, program }: Root): ProcessTree {
  const argvFor = program.farSignal!;
  return {
    signal: (signal) => void runHelper(argvFor(signal), 10 * FAR_MARGIN_MS).catch(ignore),
    async end(order): Promise<void> {
      const graceMs = graceLeft(order);
      await runHelper(argvFor(order.signal, graceMs), graceMs + FAR_MARGIN_MS).catch(ignore);
      await settlesWithin(child.exited, WRAPPER_EXIT_MS);
    },
    endBeforeExit(order): void {
      const graceMs = graceLeft(order);
      runSync(
        argvFor(order.signal, graceMs),
        Math.ceil(Math.min(graceMs, 2 ** 30)) + FAR_MARGIN_MS,
      );
    },
  };
}

/** The far sides end first, while the local processes that carry their output still run. */
export function treeOf(members: Members): ProcessTree {
  const { roots } = members;
  const far = roots.filter((root) => root.program.farSignal).map(farTree);
  const local = localTree(members);
  return {
    signal: (signal) => [...far, local].forEach((tree) => tree.signal(signal)),
    endBeforeExit: (order) => [...far, local].forEach((tree) => tree.endBeforeExit(order)),
    async end(order): Promise<void> {
      if (roots.length === 0) return;
      // The terminal's SIGINT went to the script's group only.
      if (order.typed) signalRoots(roots.filter((root) => root.leadsGroup), "SIGINT");
      if (far.length > 0) await Promise.all(far.map((tree) => tree.end(order)));
      await Promise.all([local.end(order), ...roots.map(({ child }) => child.stop?.())]);
    },
  };
}
