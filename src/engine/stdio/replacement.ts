// The temporary file behind `atomic`, which takes another's place once it is whole.
import type { Stats } from "node:fs";
import { coded, codeOf } from "../../base/describe.ts";
import { randomId } from "../../base/random.ts";
import { type Cancel, now, sleepSync } from "../../base/timers.ts";
import { tryOrUndefined } from "../../base/try_or_undefined.ts";
import { fs, path } from "../../runtime/builtins.ts";
import { statOrNothing, temporaryPath } from "../../runtime/files.ts";
import { os } from "../../runtime/os/rules.ts";
import { atScriptEnd } from "../../runtime/script_end.ts";

/** Linux follows this many symbolic links in one path. */
const MOST_LINKS = 40;
/** At four bytes each, these leave room within the 255 bytes that a name may have. */
const NAME_CHARACTERS = 50;
const DESCRIPTOR_FOLDER = /^\/(dev|proc\/.+)\/fd$/;
const SET_ID_BITS = 0o6000;
const SCANNER_MS = 3000;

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
  const isDirect = parent === folder || !folder.includes("..");
  const real = fs().realpathSync(
    isDirect ? folder : path().join(realFolder(parent), path().basename(folder)),
  );
  // A name that is not UTF-8 comes back changed.
  return real.includes("\uFFFD") ? folder : real;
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

/** Only root can give a file away, but its owner can give it any group of their own. False if it failed. */
function copyOwnerAndMode({ uid, gid, mode }: Stats, fd: number): boolean {
  const own = fs().fstatSync(fd);
  const owned = (own.uid === uid && own.gid === gid) ||
    succeeds(() => fs().fchownSync(fd, uid, gid));
  if (!owned) succeeds(() => fs().fchownSync(fd, own.uid, gid));
  // A file system with no modes, such as FAT, refuses this.
  succeeds(() => fs().fchmodSync(fd, mode & 0o7777 & ~(owned ? 0 : SET_ID_BITS)));
  return owned;
}

/** Unlike a rename, a link fails if its name is taken. Some file systems have no links. */
function renameExclusively(from: string, to: string): void {
  if (succeeds(() => fs().linkSync(from, to))) return;
  if (fs().lstatSync(to, { throwIfNoEntry: false })) throw coded("EEXIST", "it exists by now");
  fs().renameSync(from, to);
}

/** On Windows, a virus scanner holds a new file open for a moment, and a rename fails meanwhile. */
function renamePatiently(from: string, to: string): void {
  for (const end = now() + (os.hasShell ? 0 : SCANNER_MS);; sleepSync(50)) {
    try {
      return fs().renameSync(from, to);
    } catch (error) {
      if (now() >= end || !/^(EPERM|EACCES|EBUSY)$/.test(codeOf(error) ?? "")) throw error;
    }
  }
}

/** A network share may have no fsync, which loses nothing that was written. */
function checkSynced(error: unknown): void {
  if (error && !/^(ENOTSUP|EOPNOTSUPP|ENOSYS|EINVAL)$/.test(codeOf(error) ?? "")) throw error;
}

/** Makes a rename outlast a power cut. Windows cannot sync a folder. */
function syncFolder(folder: string): void {
  const fd = tryOrUndefined(() => fs().openSync(folder, "r"));
  if (fd === undefined) return;
  succeeds(() => fs().fsyncSync(fd));
  fs().closeSync(fd);
}

/** `copyFile` would change the target's mode, and on Node remove the target if it fails. */
function copyInto(source: string, target: string): void {
  const buffer = new Uint8Array(2 ** 20);
  const from = fs().openSync(source, "r");
  let to: number | undefined;
  try {
    to = fs().openSync(target, fs().constants.O_WRONLY | fs().constants.O_TRUNC);
    for (let count; (count = fs().readSync(from, buffer)) > 0;) {
      fs().writeFileSync(to, buffer.subarray(0, count));
    }
    succeeds(() => fs().fsyncSync(to!));
  } finally {
    fs().closeSync(from);
    if (to !== undefined) fs().closeSync(to);
  }
}

interface Settings {
  /** "w", with any of "x" and "+". */
  flags: string;
  /** These two are for a file that does not exist yet. The script's umask applies only to the first. */
  mode?: number | undefined;
  exactMode: number | undefined;
  /** A product keeps its links and its owner, and what a failed run wrote is kept beside it. */
  isProduct?: boolean;
}

export class Replacement {
  readonly target: string;
  /** The caller closes it, after `seal` and before `commit`. */
  readonly fd: number;
  readonly temporary: string;
  /** Set if something was still writing to it when the run stopped waiting. */
  wasCutOff = false;
  /** Whether `discard` is to keep what was written. */
  keepsOutput: boolean;
  /** Where the output was left, if it did not take the target's place. */
  keptIn: string | undefined;
  readonly #settings: Settings;
  readonly #old: Stats | undefined;
  readonly #cancelExitTask: Cancel;
  #isBeside = true;
  #mustCopy = false;

  constructor(target: string, settings: Settings) {
    const { flags, mode = 0o666, exactMode, isProduct = false } = this.#settings = settings;
    this.target = target;
    this.keepsOutput = isProduct;
    const old = this.#old = statOrNothing(target);
    if (old) checkWritable(target, old);
    const name = [...path().basename(target)].slice(0, NAME_CHARACTERS).join("");
    const access = flags.includes("+") ? "wx+" : "wx";
    this.temporary = path().join(path().dirname(target), `.${name}.${randomId()}.tmp`);
    try {
      this.fd = fs().openSync(this.temporary, access, old ? 0o600 : exactMode ?? mode);
    } catch (error) {
      // A file can be writable where its folder is not.
      if (!old || !/^(EACCES|EPERM|EROFS|ENOENT)$/.test(codeOf(error) ?? "")) throw error;
      this.temporary = temporaryPath();
      this.fd = fs().openSync(this.temporary, access, 0o600);
      this.#isBeside = false;
    }
    this.#cancelExitTask = atScriptEnd(() => this.discard(), "last");
    if (old) this.#takeAfter(old);
    else if (exactMode !== undefined) succeeds(() => fs().fchmodSync(this.fd, exactMode));
  }

  #takeAfter(old: Stats): void {
    const isSame = this.#isBeside && copyOwnerAndMode(old, this.fd) && old.nlink === 1;
    this.#mustCopy = !this.#isBeside || (!isSame && this.#settings.isProduct === true);
  }

  size(): number {
    return statOrNothing(this.temporary)?.size ?? 0;
  }

  /** Writes the data to the disk, on a thread, so that `seal` has little left to wait for. */
  async flush(): Promise<void> {
    checkSynced(await new Promise((resolve) => fs().fsync(this.fd, resolve)));
  }

  seal(): void {
    if (this.wasCutOff) throw new Error("a background job was still writing to it");
    const latest = statOrNothing(this.target);
    const changed = (["mode", "uid", "gid", "nlink"] as const).some((key) =>
      latest?.[key] !== this.#old?.[key]
    );
    if (latest?.isFile() && changed) this.#takeAfter(latest);
    try {
      fs().fsyncSync(this.fd);
    } catch (error) {
      checkSynced(error);
    }
  }

  commit(): void {
    const { temporary, target } = this;
    if (this.#settings.flags.includes("x")) renameExclusively(temporary, target);
    else if (this.#mustCopy) copyInto(temporary, target);
    else {
      try {
        renamePatiently(temporary, target);
      } catch (error) {
        // The target is a mount point, as a single file that is given to a container.
        if (!/^(EBUSY|EXDEV)$/.test(codeOf(error) ?? "")) throw error;
        copyInto(temporary, target);
      }
    }
    this.keepsOutput = false;
    if (this.#settings.isProduct) succeeds(() => fs().unlinkSync(`${target}.partial`));
    syncFolder(path().dirname(target));
  }

  /** Leaves nothing under the temporary name, unless it has no other. It can be repeated. */
  discard(): void {
    this.#cancelExitTask();
    if (this.keptIn) return;
    if (!this.keepsOutput || this.size() === 0) {
      succeeds(() => fs().unlinkSync(this.temporary));
      return;
    }
    const partial = `${this.target}.partial`;
    this.keptIn = succeeds(() => fs().renameSync(this.temporary, partial))
      ? partial
      : this.temporary;
  }
}
