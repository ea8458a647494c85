// The system's own lock on a file: flock(2), or on Windows a handle that shuts others out.
import { codeOf } from "../base/describe.ts";
import { fs } from "./builtins.ts";
import { defaultAdapter } from "./host.ts";
import { os } from "./os/rules.ts";
import { isDeno } from "./system.ts";

/** With this, libuv opens a file with a share mode of 0. */
const UV_FS_O_EXLOCK = 0x10000000;

function keepIfLocked(take: () => boolean, close: () => void): (() => void) | undefined {
  let isLocked = false;
  try {
    isLocked = take();
  } finally {
    if (!isLocked) close();
  }
  return isLocked ? close : undefined;
}

function openExclusively(file: string): (() => void) | undefined {
  try {
    const { O_CREAT, O_RDWR } = fs().constants;
    const fd = fs().openSync(file, O_CREAT | O_RDWR | UV_FS_O_EXLOCK);
    return () => fs().closeSync(fd);
  } catch (error) {
    if (codeOf(error) === "EBUSY") return undefined;
    throw error;
  }
}

/** Gives what frees the lock, or `undefined` if it is taken. The file is made, but never emptied. */
export function tryLockFile(
  file: string,
  lastResort: (fd: number) => boolean,
): (() => void) | undefined {
  if (isDeno && Object.hasOwn(Deno.FsFile.prototype, "tryLockSync")) {
    const opened = Deno.openSync(file, { create: true, write: true });
    return keepIfLocked(() => opened.tryLockSync(true), () => opened.close());
  }
  if (!os.hasShell) return openExclusively(file);
  const fd = fs().openSync(file, "a");
  const take = defaultAdapter().tryLock ?? lastResort;
  return keepIfLocked(() => take(fd), () => fs().closeSync(fd));
}
