import type { Runtime } from "../runtime.ts";
import { system } from "../system.ts";

let ignored: boolean | undefined;

/**
 * Whether the script was started with SIGHUP ignored, as nohup does. Ask before listening for any
 * signal, which on Deno wipes that out.
 */
export function ignoresHangup({ permits }: Pick<Runtime, "permits">): boolean {
  try {
    ignored ??= system.platform === "linux" && permits("all") &&
      /^SigIgn:\s*\w*[13579bdf]$/m.test(system.readText("/proc/self/status"));
  } catch {
    ignored = false;
  }
  return ignored;
}
