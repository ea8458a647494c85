import { tryOrUndefined } from "../../base/try_or_undefined.ts";
import type { Runtime } from "../runtime.ts";
import { system } from "../system.ts";

let ignored: boolean | undefined;

/**
 * Whether the script was started with SIGHUP ignored, as nohup does. Deno installs a SIGHUP handler
 * with its first listener for any signal, so this must be asked before then.
 * `ask` is a quicker way to find out.
 */
export function ignoresHangup({ permits }: Pick<Runtime, "permits">, ask?: () => boolean): boolean {
  return ignored ??= ask ? ask() : system.platform === "linux" && permits("all") &&
    /^SigIgn:\s*\w*[13579bdf]$/m.test(
      tryOrUndefined(() => system.readText("/proc/self/status")) ?? "",
    );
}
