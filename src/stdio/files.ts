// The files that a run reads and writes.
import type { Stats } from "node:fs";
import { ignore } from "../base/async.ts";
import { coded, codeOf, messageOf } from "../base/describe.ts";
import { fs } from "../runtime/builtins.ts";
import { statOrNothing } from "../runtime/files.ts";
import { runtime } from "../runtime/host.ts";

interface OpenFile {
  path: string;
  /** As for `fs.open`. */
  flags: string;
  mode: number | undefined;
  /** Valid between `open` and `close`. */
  fd: number;
  stats?: Stats | undefined;
  created?: boolean;
}

const truncates = (file: OpenFile): boolean => file.flags.startsWith("w");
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

export class Files {
  readonly #files: OpenFile[] = [];
  readonly #descriptors = new Set<number>();
  #waitingFifo: string | undefined;
  #closed = false;

  get isEmpty(): boolean {
    return this.#files.length === 0;
  }

  add(path: string, flags: string, mode?: number): OpenFile {
    const file = { path, flags, mode, fd: -1 };
    this.#files.push(file);
    return file;
  }

  /** Opens all of them or, leaving the disk as it was, none. */
  async open(): Promise<void> {
    try {
      for (const file of this.#files) await this.#open(file);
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

  async #open(file: OpenFile): Promise<void> {
    file.stats = runtime.permits("read", file.path) ? statOrNothing(file.path) : undefined;
    // Two descriptors for one file would each have their own offset, and overwrite each other.
    const twin = this.#files.find((other) =>
      other.fd >= 0 && writes(file) && other.flags[0] === file.flags[0] && sameFile(file, other)
    );
    if (twin) return void (file.fd = twin.fd);
    try {
      if (file.stats?.isDirectory()) throw coded("EISDIR", "it is a directory");
      const flags = numericFlags(file.flags);
      file.fd = file.stats?.isFIFO()
        ? await this.#openFifo(file.path, flags)
        : fs().openSync(file.path, flags, file.mode);
      this.#descriptors.add(file.fd);
      if (this.#closed) return this.close();
      file.created = !file.stats && writes(file) && runtime.permits("read", file.path);
      file.stats = fs().fstatSync(file.fd);
    } catch (error) {
      const what = `cannot open the ${writes(file) ? "output" : "input"} file ${file.path}`;
      throw coded(codeOf(error) ?? "EIO", `${what}: ${messageOf(error)}`);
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

  /** Call this last of all before the spawn. */
  truncate(): void {
    for (const file of this.#files) {
      if (truncates(file) && file.stats?.isFile() && file.stats.size > 0) {
        fs().ftruncateSync(file.fd, 0);
      }
    }
  }

  removeCreated(): void {
    for (const file of this.#files) if (file.created) fs().rmSync(file.path, { force: true });
  }

  close(): void {
    this.#closed = true;
    for (const fd of this.#descriptors) fs().closeSync(fd);
    this.#descriptors.clear();
    // open(2) on a FIFO cannot be cancelled, but it returns once the other end is opened.
    if (this.#waitingFifo) {
      const { O_NONBLOCK, O_RDWR } = fs().constants;
      fs().open(this.#waitingFifo, O_RDWR | O_NONBLOCK, (error, fd) => {
        if (error) return;
        if (this.#waitingFifo) this.#descriptors.add(fd);
        else fs().close(fd, ignore);
      });
    }
  }
}
