// A runtime reports an exit only when its event loop gets to it. A stop that comes between the exit
// and that report would take the command's own failure for its doing.
import { settlesWithin } from "../../base/async.ts";
import type { Execution } from "../../engine/execution/execution.ts";
import { isRunning } from "../../engine/stop/members.ts";
import { isExiting } from "../../runtime/os/process_table.ts";

/** A process needs time to free its memory, and one whose first thread has ended may run on. */
const EXIT_WAIT_MS = 1000;
const TURN_MS = 2;

/** Resolves once the script has heard of the exit. It is `undefined` if there is none to hear of. */
export function unheardExit(execution: Execution): Promise<unknown> | undefined {
  if (!execution.runs() || execution.cause) return undefined;
  const children = execution.roots.filter(isRunning).map(({ child }) => child);
  const exiting = children.map(({ pid }) => pid === undefined ? undefined : isExiting(pid));
  if (exiting.includes(false)) return undefined;
  const exited = Promise.all(children.map((child) => child.exited));
  if (exiting.every(Boolean)) return settlesWithin(exited, EXIT_WAIT_MS);
  // One timer can fire before the event loop has polled for exits, but it polls between two.
  return settlesWithin(exited, TURN_MS).then(() => settlesWithin(exited, TURN_MS));
}
