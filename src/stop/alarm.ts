// Stops a run at its deadline while the script is blocked in the runtime's `spawnSync`, which would
// signal one process only.
import { ignore } from "../base/async.ts";
import type { Cancel } from "../base/timers.ts";
import type { Options } from "../options/options.ts";
import { helperRequest } from "../runtime/adapter.ts";
import { runtime, sendSignal } from "../runtime/host.ts";
import { os } from "../runtime/os/rules.ts";
import { stopSettings } from "./escalate.ts";
import { stopArguments, stopArgv } from "./tree_code.ts";

/** The result calls it off. With no sh for the job, it is `undefined`. */
export function setAlarm(mark: string, ms: number, options: Options): Cancel | undefined {
  if (ms === Infinity || !os.hasShell || !runtime.permits("run", os.shell)) return undefined;
  const { signal, graceMs } = stopSettings(options);
  const stop = stopArgv(stopArguments({ mark }, signal, graceMs), os.shell);
  const argv = [os.shell, "-c", `sleep ${(ms / 1000).toFixed(3)} && exec "$@"`, "sh", ...stop];
  const child = runtime.portable.spawn(helperRequest(argv, "null", true));
  if (child instanceof Promise) return void child.catch(ignore);
  child.hold(false);
  return () => void sendSignal(-child.pid!, "SIGKILL");
}
