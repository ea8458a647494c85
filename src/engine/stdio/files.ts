// The files that a run reads and writes.
import type { Stats } from "node:fs";
import { ignore } from "../../base/async.ts";
import { coded, codeOf, messageOf } from "../../base/describe.ts";
import { tryOrUndefined } from "../../base/try_or_undefined.ts";
import { fs, path as pathModule } from "../../runtime/builtins.ts";
import { statOrNothing } from "../../runtime/files.ts";
import { runtime } from "../../runtime/host.ts";
import { Replacement, targetOf } from "./replacement.ts";

export interface FileSettings {
  mode?: number | undefined;
  umask?: number | string | undefined;
  atomic?: boolean | undefined;
  /** Whether it is atomic unasked. */
  isProduct?: boolean;
}

interface OpenFile extends FileSettings {
  path: string;
  /** As for `fs.open`. */
  flags: string;
  /** Valid between `open` and `close`. */
  fd: number;
  /** The descriptor of a FIFO, which is opened ahead of the others. */
  fifo?: number;
  stats?: Stats | undefined;
  /** If opening made it: its own path, which is not `path` if that is a symbolic link. */
  created?: string | undefined;
}

const truncates = (file: OpenFile): boolean => file.flags.startsWith("w") && !file.atomic;
const writes = (file: OpenFile): boolean => file.flags !== "r";

/** Without O_TRUNC: nothing is emptied until all the files have opened. */
function numericFlags(flags: string): number {
  const { O_APPEND, O_CREAT, O_EXCL, O_RDONLY, O_RDWR, O_WRONLY } = fs().constants;
  const access = flags.includes("+") ? O_RDWR : flags === "r" ? O_RDONLY : O_WRONLY;
  return access | (flags[0] === "r" ? 0 : O_CREAT) | (flags[0] === "a" ? O_APPEND : 0) |
    (flags.includes("x") ? O_EXCL : 0);
}

function sameFile(a: OpenFile, b: OpenFile): boolean {
  if (!a.stats || !b.stats) return a.path === b.path;
  return a.stats.isFile() && a.stats.dev === b.stats.dev && a.stats.ino === b.stats.ino;
}

function cannotOpen(file: OpenFile, error: unknown): Error {
  const what = `cannot open the ${writes(file) ? "output" : "input"} file ${file.path}`;
  return coded(codeOf(error) ?? "EIO", `${what}: ${messageOf(error)}`);
}

/** As a shell with that umask would make it. `undefined` leaves the mask to the system. */
function maskedMode({ mode = 0o666, umask }: FileSettings): number | undefined {
  if (umask === undefined) return undefined;
  return mode & ~(typeof umask === "number" ? umask : parseInt(umask.replace("o", ""), 8));
}

export class Files {
  /** The temporary files of those that are `atomic`. The job commits or discards them. */
  readonly replacements: Replacement[] = [];
  readonly #files: OpenFile[] = [];
  readonly #descriptors: number[] = [];
  #waitingFifo: string | undefined;
  #closed = false;
  #wereEmptied = false;
  readonly #created: Set<string>;

  /** `created` is kept up to date with the paths of the files that this call has made. */
  constructor(created = new Set<string>()) {
    this.#created = created;
  }

  get isEmpty(): boolean {
    return this.#files.length === 0;
  }

  add(
    path: string,
    flags: string,
    { mode, umask, atomic, isProduct = false }: FileSettings = {},
  ): OpenFile {
    const file = { path, flags, mode, umask, atomic, isProduct, fd: -1 };
    this.#files.push(file);
    return file;
  }

  /** Opens all of them or, leaving the disk as it was, none. */
  async open(): Promise<void> {
    for (const file of this.#files) {
      if (file.atomic || !this.#stat(file)?.isFIFO()) continue;
      file.fifo = await this.#openFifo(file.path, numericFlags(file.flags)).catch((error) => {
        throw cannotOpen(file, error);
      });
      this.#descriptors.push(file.fifo);
      if (this.#closed) return this.close();
    }
    this.openSync();
  }

  /** The same, but it blocks at a FIFO that has no other end yet. */
  openSync(): void {
    try {
      for (const file of this.#files) if (!file.atomic) this.#open(file);
      for (const file of this.#files) if (file.atomic) this.#openReplacement(file);
      for (const file of this.#files.filter(truncates)) {
        if (this.#files.some((other) => !writes(other) && sameFile(file, other))) {
          const cause = "is both the input and an output, and would be emptied before it is read";
          throw coded("EINVAL", `${file.path} ${cause}`);
        }
      }
    } catch (error) {
      this.removeCreated();
      throw error;
    }
  }

  #stat(file: OpenFile): Stats | undefined {
    return runtime.permits("read", file.path) ? statOrNothing(file.path) : undefined;
  }

  #open(file: OpenFile): void {
    file.stats = this.#stat(file);
    // Two descriptors that write to one file would each have their own offset, and overwrite each other.
    const twins = this.#files.filter((other) =>
      writes(file) && writes(other) && !other.atomic && other.flags[0] === file.flags[0] &&
      sameFile(file, other)
    );
    file.fd = twins.find((twin) => twin.fd >= 0)?.fd ?? -1;
    if (file.fd >= 0) return;
    const flags = file.flags + (twins.some((twin) => twin.flags.includes("+")) ? "+" : "");
    const exactMode = maskedMode(file);
    try {
      if (file.stats?.isDirectory()) throw coded("EISDIR", "it is a directory");
      file.fd = file.fifo ?? fs().openSync(file.path, numericFlags(flags), exactMode ?? file.mode);
      if (file.fifo === undefined) this.#descriptors.push(file.fd);
      if (file.flags.includes("x")) this.#created.add(file.path);
      if (!file.stats && writes(file) && runtime.permits("read", file.path)) {
        file.created = tryOrUndefined(() => fs().realpathSync(file.path));
        if (exactMode !== undefined) tryOrUndefined(() => fs().fchmodSync(file.fd, exactMode));
      }
      file.stats = fs().fstatSync(file.fd);
    } catch (error) {
      throw cannotOpen(file, error);
    }
  }

  #openReplacement(file: OpenFile): void {
    try {
      const folder = pathModule().dirname(file.path);
      if (
        file.isProduct && !(runtime.permits("read", folder) && runtime.permits("write", folder))
      ) {
        throw coded(
          "EACCES",
          "replacing it on success needs --allow-read and --allow-write for its folder. To write in place, give atomic: false",
        );
      }
      file.stats = this.#stat(file);
      if (this.#files.some((other) => writes(other) && !other.atomic && sameFile(file, other))) {
        throw coded("EINVAL", "it is given both with atomic and without");
      }
      if (file.flags.includes("x") && fs().lstatSync(file.path, { throwIfNoEntry: false })) {
        throw coded("EEXIST", "EEXIST: it exists already");
      }
      const target = targetOf(file.path);
      const twin = this.replacements.find((other) => other.target === target);
      const replacement = twin ?? new Replacement(target, { ...file, exactMode: maskedMode(file) });
      file.fd = replacement.fd;
      if (twin) return;
      this.replacements.push(replacement);
      this.#descriptors.push(file.fd);
    } catch (error) {
      throw cannotOpen(file, error);
    }
  }

  /** open(2) on a FIFO blocks until the other end is opened, so it is done on a thread. */
  #openFifo(path: string, flags: number): Promise<number> {
    this.#waitingFifo = path;
    return new Promise((resolve, reject) => {
      fs().open(path, flags, (error, fd) => {
        this.#waitingFifo = undefined;
        if (error) reject(error);
        else resolve(fd);
      });
    });
  }

  /** Call this last of all before the spawn. It can be repeated. */
  truncate(): void {
    if (this.#wereEmptied) return;
    this.#wereEmptied = true;
    for (const { fd, stats } of this.#files.filter(truncates)) {
      if (stats?.isFile() && stats.size > 0) fs().ftruncateSync(fd, 0);
    }
  }

  removeCreated(): void {
    for (const { path, created } of this.#files) {
      if (created === undefined) continue;
      fs().rmSync(created, { force: true });
      this.#created.delete(path);
    }
  }

  close(): void {
    this.#closed = true;
    for (const fd of this.#descriptors.splice(0)) fs().closeSync(fd);
    // open(2) on a FIFO cannot be cancelled, but it returns once the other end is opened.
    if (this.#waitingFifo) {
      const { O_NONBLOCK, O_RDWR } = fs().constants;
      fs().open(this.#waitingFifo, O_RDWR | O_NONBLOCK, (error, fd) => {
        if (error) return;
        if (this.#waitingFifo) this.#descriptors.push(fd);
        else fs().close(fd, ignore);
      });
    }
  }
}
