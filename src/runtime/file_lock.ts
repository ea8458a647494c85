// The system's own lock on a file: flock(2), or on Windows a handle that shuts others out.
import { codeOf } from "../base/describe.ts";
import { lazily } from "../base/lazily.ts";
import { fs } from "./builtins.ts";
import { defaultAdapter, runtime } from "./host.ts";
import { os } from "./os/rules.ts";
import { isDeno } from "./system.ts";

type Unlock = () => void;

/** With this, libuv opens a file with a share mode of 0. Deno and Bun drop the flag. */
const UV_FS_O_EXLOCK = 0x10000000;
const [GENERIC_WRITE, OPEN_ALWAYS, FILE_ATTRIBUTE_NORMAL] = [0x40000000, 4, 0x80];

function keepIfLocked(take: () => boolean, close: Unlock): Unlock | undefined {
  let isLocked = false;
  try {
    isLocked = take();
  } finally {
    if (!isLocked) close();
  }
  return isLocked ? close : undefined;
}

const kernel32 = lazily(() => {
  const { bind } = runtime.loadFfi("kernel32.dll");
  return {
    open: bind("CreateFileW", ["buffer", "int", "int", "buffer", "int", "int", "buffer"], "long"),
    close: bind("CloseHandle", ["long"], "int"),
  };
});

/** On Windows. It throws EBUSY, or gives `undefined`, if another has the file open. */
function openExclusively(file: string): Unlock | undefined {
  if (!isDeno && !process.versions.bun) {
    const fd = fs().openSync(file, fs().constants.O_CREAT | fs().constants.O_RDWR | UV_FS_O_EXLOCK);
    return () => fs().closeSync(fd);
  }
  // This names any other cause, where GetLastError could be that of the runtime's own last call.
  fs().closeSync(fs().openSync(file, "a"));
  const name = Uint16Array.from(`${file}\0`.split(""), (unit) => unit.charCodeAt(0));
  const { open, close } = kernel32();
  const handle = Number(
    open(name, GENERIC_WRITE, 0, null, OPEN_ALWAYS, FILE_ATTRIBUTE_NORMAL, null),
  );
  return handle === -1 ? undefined : () => close(handle);
}

/** Gives what frees the lock, or `undefined` if it is taken. The file is made, but never emptied. */
export function tryLockFile(file: string, lastResort: (fd: number) => boolean): Unlock | undefined {
  try {
    if (isDeno && Object.hasOwn(Deno.FsFile.prototype, "tryLockSync")) {
      const opened = Deno.openSync(file, { create: true, write: true });
      return keepIfLocked(() => opened.tryLockSync(true), () => opened.close());
    }
    if (!os.hasShell) return openExclusively(file);
    const fd = fs().openSync(file, "a");
    const take = defaultAdapter().tryLock ?? lastResort;
    return keepIfLocked(() => take(fd), () => fs().closeSync(fd));
  } catch (error) {
    if (!os.hasShell && codeOf(error) === "EBUSY") return undefined;
    throw error;
  }
}
