// A look at the system's processes, from /proc on Linux and from ps elsewhere.
import { attempt } from "../../base/attempt.ts";
import { lazily } from "../../base/lazily.ts";
import { fs } from "../builtins.ts";
import { runSync, runtime, scriptPid } from "../host.ts";
import { system } from "../system.ts";

export interface ProcessInfo {
  pid: number;
  /** The file name of its program, which may be cut short. */
  name: string;
  parent: number;
  group: number;
  /** The foreground group of its controlling terminal. */
  foreground: number;
  /** Tells it from a later process with the same pid. On Linux, it grows with time. */
  started: number;
  zombie: boolean;
  /** Whether it was stopped, and so acts on no signal but SIGKILL until it is continued. */
  suspended: boolean;
  /** Its environment at exec, each entry followed by a NUL, if that may be read. */
  environment(): string;
  /** The names of what its stdout and stderr lead to, such as `pipe:[123]`. */
  outputs(): string[];
}

/** In a pid namespace, /proc can be the outer one's, where the same pids are other processes. */
const hasProc = lazily(() =>
  system.platform === "linux" && runtime.permits("all") &&
  attempt(() => fs().readlinkSync("/proc/self")) === String(scriptPid)
);

/** Empty if the process has gone, or is another user's. */
function readProcFile(path: string): string {
  return attempt(() => fs().readFileSync(`/proc/${path}`, "latin1")) ?? "";
}

/** What a descriptor of a process leads to, or an empty string. */
export function descriptorName(pid: number | "self", fd: number): string {
  return (hasProc() && attempt(() => fs().readlinkSync(`/proc/${pid}/fd/${fd}`))) || "";
}

function fromProc(pid: number): ProcessInfo[] {
  const stat = readProcFile(`${pid}/stat`);
  if (stat === "") return [];
  // The program's name may hold spaces and parentheses. The first field after it is number 3.
  const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
  return [{
    pid,
    name: stat.slice(stat.indexOf("(") + 1, stat.lastIndexOf(")")),
    parent: Number(fields[1]),
    group: Number(fields[2]),
    foreground: Number(fields[5]),
    started: Number(fields[19]),
    // A process whose first thread has ended looks like a zombie while the others run.
    zombie: "ZX".includes(fields[0]) && Number(fields[17]) <= 1,
    suspended: fields[0] === "T",
    environment: lazily(() => readProcFile(`${pid}/environ`)),
    outputs: lazily(() => [descriptorName(pid, 1), descriptorName(pid, 2)]),
  }];
}

function fromPs(): ProcessInfo[] | undefined {
  const withEnvironment = system.platform === "darwin" ? "-axEww" : "axeww";
  const columns = "pid=,ppid=,pgid=,tpgid=,stat=,command=";
  const listing = attempt(() => runSync(["ps", withEnvironment, "-o", columns], 2000)) ?? "";
  const rows = listing.matchAll(/^ *(\d+) +(\d+) +(\d+) +(-?\d+) +(\S+) +(.*)$/gm);
  const all = [...rows].map((row) => ({
    pid: Number(row[1]),
    name: row[6].split(" ")[0].split("/").at(-1)!,
    parent: Number(row[2]),
    group: Number(row[3]),
    foreground: Number(row[4]),
    started: 0,
    zombie: row[5].startsWith("Z"),
    suspended: row[5].startsWith("T"),
    environment: () => `${row[6].replaceAll(" ", "\0")}\0`,
    outputs: () => [],
  }));
  // Linux's ps reads /proc too, so its pids are ours only if it lists itself as our child.
  const holds = system.platform === "linux"
    ? all.some(({ name, parent }) => name === "ps" && parent === scriptPid)
    : all.length > 0;
  return holds ? all : undefined;
}

/** Every process, or `undefined` where they cannot be listed or could not be signalled. */
export function listProcesses(): ProcessInfo[] | undefined {
  if (hasProc()) {
    const names = attempt(() => fs().readdirSync("/proc")) ?? [];
    const all = names.filter((name) => /^\d+$/.test(name)).map(Number).flatMap(fromProc);
    return all.length > 0 ? all : undefined;
  }
  return system.platform !== "win32" && runtime.permits("run") ? fromPs() : undefined;
}
