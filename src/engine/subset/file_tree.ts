// Removes, copies and moves files and folders, as GNU coreutils do. Paths are absolute. `fs.cp` will
// not do: it gives a private target the mode of its source, and cannot be stopped.
import type { Stats } from "node:fs";
import { pace } from "../../base/async.ts";
import { coded, codeOf } from "../../base/describe.ts";
import { fs, path } from "../../runtime/builtins.ts";
import { statOrNothing, unlessMissing } from "../../runtime/files.ts";
import { os } from "../../runtime/os/rules.ts";
import { chunksOf, write } from "./ends.ts";

export interface Walk {
  /** The letters of the command's flags. */
  flags: Set<string>;
  stopped(): boolean;
  /** Does the work for one file, unless the line was stopped. A failure is reported, and gives false. */
  attempt(name: string, work: () => unknown): Promise<boolean>;
}

export const refusal = (message: string): Error => coded("EINVAL", message);

const linkStats = (file: string): Stats | undefined => unlessMissing(() => fs().lstatSync(file));
const realPath = (file: string): string | undefined =>
  unlessMissing(() => fs().realpathSync.native(file));

/** A file's number on NTFS can exceed 53 bits, so two files may seem to have the same. */
function isSameFile(a: string, b: string): boolean {
  const [first, second] = [a, b].map(statOrNothing);
  if (!first || !second) return false;
  return realPath(a) === realPath(b) ||
    (first.nlink > 1 && first.isFile() && first.dev === second.dev && first.ino === second.ino);
}

export function isRoot(folder: string): boolean {
  // Under `qemu -L`, Bun resolves / to the emulator's own folder.
  return [folder, realPath(folder)].some((name) => name && path().dirname(name) === name);
}

/** Opening a FIFO would block the script, and /dev/stdin would be the script's own. */
export function openPlainFile(file: string, flags: "r" | "w", mode?: number): number {
  if (file === "/dev/null") return fs().openSync(os.nullDevice, flags);
  const stats = statOrNothing(file);
  if (stats?.isDirectory()) throw refusal("it is a folder");
  if ((stats && !stats.isFile()) || /^\/(dev\/(fd\/|std)|proc\/self\/)/.test(file)) {
    throw new Error(`${file} is no plain file, and needs the real program`);
  }
  return fs().openSync(file, flags, mode);
}

async function forEachIn(folder: string, walk: Walk, work: (name: string) => Promise<void>) {
  let all = true;
  for (const name of fs().readdirSync(folder)) {
    all = await walk.attempt(folder + os.separator + name, () => work(os.separator + name)) && all;
    await pace();
  }
  if (!all) throw refusal("some of its files failed");
}

/** The runtimes' `rm` takes a link or a junction away, and never follows one. */
export function remove(file: string): Promise<void> {
  return fs().promises.rm(file, { recursive: true });
}

function openTarget(target: string, mode: number, { flags }: Walk): number {
  try {
    return openPlainFile(target, "w", mode);
  } catch (error) {
    const isProtected = /^(EACCES|EPERM|ETXTBSY)$/.test(codeOf(error) ?? "") && linkStats(target);
    if (!flags.has("f") || !isProtected) throw error;
    fs().unlinkSync(target);
    return openPlainFile(target, "w", mode);
  }
}

async function copyFile(source: string, target: string, mode: number, walk: Walk): Promise<void> {
  if (linkStats(target) && !statOrNothing(target)) throw refusal(`${target} is a dangling link`);
  const from = openPlainFile(source, "r");
  let to: number | undefined;
  try {
    to = openTarget(target, mode & 0o777, walk);
    for await (const chunk of chunksOf({ fd: from }, walk.stopped)) await write({ fd: to }, chunk);
  } finally {
    fs().closeSync(from);
    if (to !== undefined) fs().closeSync(to);
  }
}

async function copyFolder(source: string, target: string, mode: number, walk: Walk): Promise<void> {
  const present = linkStats(target);
  if (present && !present.isDirectory()) throw refusal(`${target} is not a folder`);
  const inside = realPath(source)!.replace(/[/\\]?$/, os.separator);
  if ((realPath(path().dirname(target)) + os.separator).startsWith(inside)) {
    throw refusal("a folder cannot go into itself");
  }
  if (!present) fs().mkdirSync(target, (mode & 0o777) | 0o700);
  await forEachIn(source, walk, (name) => copy(source + name, target + name, walk));
  const added = present || !os.hasExecuteBits ? 0 : 0o700 & ~mode;
  if (added) fs().chmodSync(target, fs().statSync(target).mode & 0o7777 & ~added);
}

function copyLink(source: string, target: string): void {
  if (linkStats(target)) fs().unlinkSync(target);
  const kind = statOrNothing(source)?.isDirectory() ? "dir" : "file";
  fs().symlinkSync(fs().readlinkSync(source), target, kind);
}

/** Whether replacing `target` would destroy what `source` is, or leads to. */
function wouldDestroy(source: string, target: string): boolean {
  if (!linkStats(target)?.isSymbolicLink()) return isSameFile(source, target);
  return path().basename(source) === path().basename(target) &&
    isSameFile(path().dirname(source), path().dirname(target));
}

/** With the flag `r` it copies folders, and links as links. With `p` it keeps modes and times. */
export async function copy(source: string, target: string, walk: Walk): Promise<void> {
  if (source === "/dev/null") return await copyFile(source, target, 0o666, walk);
  const recurses = walk.flags.has("r");
  const stats = recurses ? fs().lstatSync(source) : fs().statSync(source);
  if (stats.isSymbolicLink() ? wouldDestroy(source, target) : isSameFile(source, target)) {
    throw refusal(`it is the same file as ${target}`);
  }
  if (stats.isSymbolicLink()) return copyLink(source, target);
  if (!stats.isDirectory()) await copyFile(source, target, stats.mode, walk);
  else if (recurses) await copyFolder(source, target, stats.mode, walk);
  else throw refusal("it is a folder, and -r was not given");
  if (!walk.flags.has("p") || target === "/dev/null") return;
  fs().utimesSync(target, stats.atimeMs / 1000, stats.mtimeMs / 1000);
  // The copy has another owner, who must not get the set-user-ID bit.
  fs().chmodSync(target, stats.mode & 0o1777);
}

export async function move(source: string, target: string, walk: Walk): Promise<void> {
  const changesCase = source !== target && source.toLowerCase() === target.toLowerCase();
  if (!changesCase && wouldDestroy(source, target)) {
    throw refusal(`it is the same file as ${target}`);
  }
  const isFolder = fs().lstatSync(source).isDirectory();
  const present = linkStats(target);
  if (present && present.isDirectory() !== isFolder) {
    throw refusal(`${target} is ${isFolder ? "not " : ""}a folder`);
  }
  try {
    return fs().renameSync(source, target);
  } catch (error) {
    if (codeOf(error) !== "EXDEV") throw error;
  }
  if (present && isFolder) fs().rmdirSync(target);
  else if (present) fs().unlinkSync(target);
  await copy(source, target, { ...walk, flags: new Set("rp") });
  // A stop cuts the copy short.
  if (!walk.stopped()) await remove(source);
}
