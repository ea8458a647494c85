// The runtimes' `spawnSync` tells a pid only at the end. Where marks are hidden, the alarm and the
// watchdog would have nothing to go by, so the command leaves its pid in a file.
import { tryOrUndefined } from "../../base/try_or_undefined.ts";
import { fs } from "../../runtime/builtins.ts";
import { temporaryPath } from "../../runtime/files.ts";
import { runtime, shellOutput } from "../../runtime/host.ts";
import { os } from "../../runtime/os/rules.ts";
import { FIND_USUAL_TOOLS } from "../../runtime/os/shell_code.ts";

/** A name for that file, where one is needed. */
export function pidFileFor(): string | undefined {
  if (!os.hidesMarks || !runtime.permits("run", os.shell)) return undefined;
  return temporaryPath();
}

export function removePidFile(file: string | undefined): void {
  if (file === undefined) return;
  if (runtime.permits("write")) tryOrUndefined(() => fs().unlinkSync(file));
  else shellOutput(`${FIND_USUAL_TOOLS}; rm -f "$1"`, [file]);
}
