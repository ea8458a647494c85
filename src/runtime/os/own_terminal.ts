import { codeOf } from "../../base/describe.ts";
import { lazily } from "../../base/lazily.ts";
import { fs } from "../builtins.ts";
import { runtime } from "../host.ts";
import { system } from "../system.ts";

/** The code of the error that opening the controlling terminal gives, if it gives one. */
export function terminalFault(): string | undefined {
  try {
    fs().closeSync(fs().openSync("/dev/tty", "r"));
    return undefined;
  } catch (error) {
    return codeOf(error) ?? "EIO";
  }
}

/** Whether the script is known to have no controlling terminal, as under cron or in CI. */
export const lacksTerminal: () => boolean = lazily(() =>
  ![0, 1, 2].some(system.isTerminal) && runtime.permits("all") && terminalFault() === "ENXIO"
);
