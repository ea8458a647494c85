// Stops a run at its deadline while the script is blocked in the runtime's `spawnSync`, which would
// signal one process only.
import { ignore } from "../base/async.ts";
import { type Cancel, now } from "../base/timers.ts";
import type { Options } from "../options/options.ts";
import { stopArgv, stopWords } from "../program/tree_code.ts";
import { helperRequest } from "../runtime/adapter.ts";
import { runtime, sendSignal } from "../runtime/host.ts";
import { os } from "../runtime/os/rules.ts";
import { stopSettings } from "./escalate.ts";

/** What the alarm may take beyond the grace period. */
const MARGIN_MS = 500;

/** With no deadline, or no sh for the job, it gives `undefined`. Both times are by `now()`. */
export function setAlarm(
  mark: string,
  deadline: number,
  options: Options,
): { overBy: number; cancel: Cancel } | undefined {
  if (deadline === Infinity || !os.hasShell || !runtime.permits("run", os.shell)) return undefined;
  const seconds = Math.max(0, Math.ceil(deadline - now())) / 1000;
  const { signal, graceMs } = stopSettings(options);
  const stop = stopArgv(stopWords({ mark }, signal, graceMs), os.shell);
  const argv = [os.shell, "-c", `sleep ${seconds.toFixed(3)} && exec "$@"`, "sh", ...stop];
  const child = runtime.portable.spawn(helperRequest(argv, "null", true));
  if (child instanceof Promise) return void child.catch(ignore);
  child.keepScriptAlive(false);
  return {
    overBy: deadline + graceMs + MARGIN_MS,
    cancel: () => sendSignal(-child.pid!, "SIGKILL"),
  };
}
