// What a script does about having too few descriptors, or a closed standard one.
import { codeOf } from "../base/describe.ts";
import { fs } from "./builtins.ts";
import { os } from "./os/rules.ts";

/** Whether the system lacked descriptors, processes or memory, which it may have a moment later. */
export function isShortage(error: unknown): boolean {
  return ["EMFILE", "ENFILE", "EAGAIN", "ENOMEM"].includes(codeOf(error)!);
}

/**
 * Opens the null device at each of 0, 1 and 2 that the script has closed, as the runtimes do when
 * they start. Otherwise a pipe of ours would get that number, and the log would be written into it.
 * It throws if there is no free descriptor.
 */
export function fillStandardDescriptors(): void {
  let fd;
  do fd = fs().openSync(os.nullDevice, "r+"); while (fd <= 2);
  fs().closeSync(fd);
}
