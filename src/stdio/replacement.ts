// The temporary file behind `atomic`, which takes another's place once it is whole.
import type { Stats } from "node:fs";
import { coded, codeOf, messageOf } from "../base/describe.ts";
import { randomId } from "../base/random.ts";
import type { Cancel } from "../base/timers.ts";
import { tryOrUndefined } from "../base/try_or_undefined.ts";
import { fs, path } from "../runtime/builtins.ts";
import { statOrNothing } from "../runtime/files.ts";
import { os } from "../runtime/os/rules.ts";
import { atScriptEnd } from "../runtime/script_end.ts";

/** Linux follows this many symbolic links in one path. */
const MOST_LINKS = 40;
/** At four bytes each, these leave room within the 255 bytes that a name may have. */
const NAME_CHARACTERS = 50;
const DESCRIPTOR_FOLDER = /^\/(dev|proc\/.+)\/fd$/;
const SET_ID_BITS = 0o6000;

/** The file that a write to `file` would reach or create, with no symbolic link left in its path. */
export function targetOf(file: string): string {
  for (let links = 0; links <= MOST_LINKS; links++) {
    if (file.endsWith("/")) throw coded("EISDIR", "it names a directory");
    const folder = realFolder(path().dirname(file));
    if (DESCRIPTOR_FOLDER.test(folder)) {
      throw coded("EINVAL", "atomic needs a regular file, and this names a descriptor");
    }
    const target = path().join(folder, path().basename(file));
    if (!fs().lstatSync(target, { throwIfNoEntry: false })?.isSymbolicLink()) return target;
    const link = fs().readlinkSync(target);
    file = path().isAbsolute(link) ? link : folder + os.separator + link;
  }
  throw coded("ELOOP", "it has too many levels of symbolic links");
}

/** `realpathSync` drops "link/.." as text, where the kernel follows the link first. */
function realFolder(folder: string): string {
  const parent = path().dirname(folder);
  if (parent === folder || !folder.includes("..")) return fs().realpathSync(folder);
  return fs().realpathSync(path().join(realFolder(parent), path().basename(folder)));
}

/** A rename asks only the folder for leave, and so would replace a file that is read-only. */
function checkWritable(target: string, old: Stats): void {
  if (old.isDirectory()) throw coded("EISDIR", "it is a directory");
  if (!old.isFile()) throw coded("EINVAL", "atomic needs a regular file, and this is none");
  try {
    fs().closeSync(fs().openSync(target, fs().constants.O_WRONLY));
  } catch (error) {
    // A program that is running cannot be written to, but it can be replaced.
    if (codeOf(error) !== "ETXTBSY") throw error;
  }
}

function succeeds(action: () => void): boolean {
  return tryOrUndefined(() => {
    action();
    return true;
  }) ?? false;
}

/** Only root can give a file away, but its owner can give it any group of their own. */
function copyOwnerAndMode({ uid, gid, mode }: Stats, fd: number): void {
  const own = fs().fstatSync(fd);
  const owned = (own.uid === uid && own.gid === gid) ||
    succeeds(() => fs().fchownSync(fd, uid, gid));
  if (!owned) succeeds(() => fs().fchownSync(fd, own.uid, gid));
  // A file system with no modes, such as FAT, refuses this.
  succeeds(() => fs().fchmodSync(fd, mode & 0o7777 & ~(owned ? 0 : SET_ID_BITS)));
}

/** Unlike a rename, a link fails if its name is taken. Some file systems have no links. */
function renameExclusively(from: string, to: string): void {
  if (succeeds(() => fs().linkSync(from, to))) return;
  if (fs().lstatSync(to, { throwIfNoEntry: false })) throw coded("EEXIST", "it exists by now");
  fs().renameSync(from, to);
}

/** Makes a rename outlast a power cut. Windows cannot sync a folder. */
function syncFolder(folder: string): void {
  const fd = tryOrUndefined(() => fs().openSync(folder, "r"));
  if (fd === undefined) return;
  succeeds(() => fs().fsyncSync(fd));
  fs().closeSync(fd);
}

export class Replacement {
  readonly target: string;
  /** The caller closes it, after `seal` and before `commit`. */
  readonly fd: number;
  readonly temporary: string;
  readonly #exclusive: boolean;
  readonly #old: Stats | undefined;
  readonly #cancelExitTask: Cancel;

  /** `flags` are "w" with any of "x" and "+". `mode` is for a file that does not exist yet. */
  constructor(target: string, flags: string, mode = 0o666) {
    this.target = target;
    this.#exclusive = flags.includes("x");
    this.#old = statOrNothing(target);
    if (this.#old) checkWritable(target, this.#old);
    const name = [...path().basename(target)].slice(0, NAME_CHARACTERS).join("");
    this.temporary = path().join(path().dirname(target), `.${name}.${randomId()}.tmp`);
    try {
      const access = flags.includes("+") ? "wx+" : "wx";
      this.fd = fs().openSync(this.temporary, access, this.#old ? 0o600 : mode);
    } catch (error) {
      const what = `atomic cannot make a temporary file beside it: ${messageOf(error)}`;
      throw coded(codeOf(error) ?? "EIO", what);
    }
    this.#cancelExitTask = atScriptEnd(() => this.discard(), "last");
    if (this.#old) copyOwnerAndMode(this.#old, this.fd);
  }

  /** Writes the data to the disk, on a thread, so that `seal` has little left to wait for. */
  flush(): Promise<void> {
    return new Promise((resolve, reject) => {
      fs().fsync(this.fd, (error) => error ? reject(error) : resolve());
    });
  }

  seal(): void {
    const now = statOrNothing(this.target);
    const changed = (["mode", "uid", "gid"] as const).some((key) =>
      now?.[key] !== this.#old?.[key]
    );
    if (now?.isFile() && changed) copyOwnerAndMode(now, this.fd);
    fs().fsyncSync(this.fd);
  }

  commit(): void {
    if (this.#exclusive) renameExclusively(this.temporary, this.target);
    else fs().renameSync(this.temporary, this.target);
    syncFolder(path().dirname(this.target));
  }

  /** Removes the temporary name, if it is still there. It can be repeated. */
  discard(): void {
    this.#cancelExitTask();
    succeeds(() => fs().unlinkSync(this.temporary));
  }
}
