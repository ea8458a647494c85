import { codeOf } from "../../base/describe.ts";
import { lazily } from "../../base/lazily.ts";
import { fs } from "../builtins.ts";
import { runtime } from "../host.ts";
import { system } from "../system.ts";

/** Whether the script is known to have no controlling terminal, as under cron or in CI. */
export const lacksTerminal: () => boolean = lazily(() => {
  if ([0, 1, 2].some(system.isTerminal) || !runtime.permits("all")) return false;
  try {
    fs().closeSync(fs().openSync("/dev/tty", "r"));
    return false;
  } catch (error) {
    return codeOf(error) === "ENXIO";
  }
});
