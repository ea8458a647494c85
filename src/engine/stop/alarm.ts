// Stops a run at its deadline while the script is blocked in the runtime's `spawnSync`, which would
// signal one process only.
import { type Cancel, now } from "../../base/timers.ts";
import type { Options } from "../../options/options.ts";
import { runtime, scriptPid, sendSignal, shellOutput } from "../../runtime/host.ts";
import { os } from "../../runtime/os/rules.ts";
import { FIND_USUAL_TOOLS, shellCode } from "../../runtime/os/shell_code.ts";
import { MARK_NAME } from "../program/environment.ts";
import type { Search } from "../program/search.ts";
import { stopArgv, stopWords } from "../program/tree_code.ts";
import { stopSettings } from "./escalate.ts";

/** What the alarm may take beyond the grace period. */
const MARGIN_MS = 500;

/**
 * Prints the pid of a `sleep` of $1 seconds, and runs the arguments from $3 on unless that is killed.
 * The `sleep` has the mark $2, so the watchdog ends it with the run. The shell that waits is left
 * to init: as the script's child, it would stay a zombie until the event loop turns.
 */
const ALARM = shellCode`
exec 2>/dev/null </dev/null
${FIND_USUAL_TOOLS}
command -v sleep >/dev/null || exit
{
  (export "$2"; exec sleep "$1" >/dev/null) &
  echo $!
  exec >/dev/null
  shift 2
  wait $! && exec "$@"
} &`;

/** With no deadline, or no sh for the job, it gives `undefined`. Both times are by `now()`. */
export function setAlarm(
  { mark, pidFile }: Search,
  deadline: number,
  options: Options,
): { overBy: number; cancel: Cancel } | undefined {
  if (deadline === Infinity || !os.hasShell || !runtime.permits("run", os.shell)) return undefined;
  const seconds = Math.min(Math.max(0, Math.ceil(deadline - now())) / 1000, 2 ** 31 - 1);
  const { signal, graceMs } = stopSettings(options);
  const stop = stopArgv(stopWords({ mark, pidFile, parent: scriptPid }, signal, graceMs), os.shell);
  let sleepPid = Number(shellOutput(ALARM, [seconds.toFixed(3), `${MARK_NAME}=${mark}`, ...stop]));
  if (!sleepPid) return undefined;
  return {
    overBy: deadline + graceMs + MARGIN_MS,
    cancel(): void {
      // After the deadline the sleep ends by itself, and its pid may be another process's.
      if (!sleepPid || now() >= deadline) return;
      // Deno sends signals only under --allow-run with no list of programs.
      if (runtime.permits("run")) sendSignal(sleepPid, "SIGKILL");
      else shellOutput('kill -s KILL "$1"', [String(sleepPid)]);
      sleepPid = 0;
    },
  };
}
