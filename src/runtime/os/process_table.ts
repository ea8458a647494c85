// A look at the system's processes, from /proc on Linux and from ps elsewhere.
import { lazily } from "../../base/lazily.ts";
import { tryOrUndefined } from "../../base/try_or_undefined.ts";
import { fs } from "../builtins.ts";
import { runtime, scriptPid, shellOutput } from "../host.ts";
import { system } from "../system.ts";
import { os } from "./rules.ts";
import { FIND_USUAL_TOOLS, PS, shellCode } from "./shell_code.ts";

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
  /** The whole seconds since its start, where `ps` tells. */
  age?: number;
  zombie: boolean;
  /** Whether it was stopped, and so acts on no signal but SIGKILL until it is continued. */
  suspended: boolean;
  /** Its environment at exec, each entry followed by a NUL, if that may be read. */
  environment(): string;
  /** The names of what its stdout and stderr lead to, such as `pipe:[123]`. */
  outputs(): string[];
}

/**
 * In a pid namespace, /proc can be the outer one's, where the same pids are other processes. After a
 * failed look this gives `undefined`, which is not remembered.
 */
const hasProc = lazily(() =>
  system.platform === "linux" && runtime.permits("all") &&
  tryOrUndefined(() => fs().readlinkSync("/proc/self") === String(scriptPid))
);

/** Empty if the process has gone, or is another user's. */
function readProcFile(path: string): string {
  return tryOrUndefined(() => fs().readFileSync(`/proc/${path}`, "latin1")) ?? "";
}

/** What a descriptor of a process leads to, or an empty string. */
export function descriptorName(pid: number | "self", fd: number): string {
  return (hasProc() && tryOrUndefined(() => fs().readlinkSync(`/proc/${pid}/fd/${fd}`))) || "";
}

type Details = Pick<ProcessInfo, "environment" | "outputs">;

/** The program's name may hold spaces and parentheses. The first field after it is number 3. */
function fieldsAfterName(stat: string): string[] {
  return stat.slice(stat.lastIndexOf(")") + 2).split(" ");
}

/** Linux sets this flag as a thread begins to exit, before its files are closed (do_exit). */
const PF_EXITING = 4;

/** Whether a process has begun to exit, or `undefined` where /proc does not tell. */
export function isExiting(pid: number): boolean | undefined {
  const stat = hasProc() && readProcFile(`${pid}/stat`);
  return stat ? (Number(fieldsAfterName(stat)[6]) & PF_EXITING) !== 0 : undefined;
}

function fromStat(pid: number, stat: string, details: Details): ProcessInfo[] {
  if (!stat.includes(")")) return [];
  const fields = fieldsAfterName(stat);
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
    ...details,
  }];
}

/** Once a process's first thread has ended, Linux shows its environment only under the others. */
function environmentOf(pid: number, stat: string): string {
  if (!/\) Z [^)]*$/.test(stat)) return readProcFile(`${pid}/environ`);
  const threads = tryOrUndefined(() => fs().readdirSync(`/proc/${pid}/task`)) ?? [];
  return readProcFile(`${pid}/task/${threads.find((id) => Number(id) !== pid) ?? pid}/environ`);
}

function fromProc(): ProcessInfo[] {
  const names = tryOrUndefined(() => fs().readdirSync("/proc")) ?? [];
  return names.filter((name) => /^\d+$/.test(name)).map(Number).flatMap((pid) => {
    const stat = readProcFile(`${pid}/stat`);
    return fromStat(pid, stat, {
      environment: lazily(() => environmentOf(pid, stat)),
      outputs: lazily(() => [descriptorName(pid, 1), descriptorName(pid, 2)]),
    });
  });
}

/**
 * Prints each process's stat line, and the variable named $1, after the file's name. It prints
 * nothing if /proc is another pid namespace's.
 */
const READ_PROC = shellCode`
read -r self _ </proc/self/stat && [ "$self" = $$ ] || exit
${FIND_USUAL_TOOLS}
export LC_ALL=C
grep -s '' /proc/[0-9]*/stat /dev/null
grep -sao "$1=[0-9.-]*" /proc/[0-9]*/environ /dev/null
exit 0`;

/** Deno opens /proc only under --allow-all, but a shell may read it. It shows only the marks. */
function fromProcThroughShell(markName: string): ProcessInfo[] {
  const listing = shellOutput(READ_PROC, [markName]);
  const texts = new Map<string, string>();
  for (const [, file, line] of listing.matchAll(/^\/proc\/(\d+\/\w+):(.*)$/gm)) {
    texts.set(file, (texts.get(file) ?? "") + line);
  }
  return [...texts].filter(([file]) => file.endsWith("/stat")).flatMap(([file, stat]) =>
    fromStat(parseInt(file), stat, {
      environment: () => `${texts.get(`${parseInt(file)}/environ`) ?? ""}\0`,
      outputs: () => [],
    })
  );
}

/** From `[[days-]hours:]minutes:seconds`. */
function secondsOf(elapsed: string): number {
  const [seconds, minutes = 0, hours = 0, days = 0] = elapsed.split(/[-:]/).map(Number).reverse();
  return ((days * 24 + hours) * 60 + minutes) * 60 + seconds;
}

function fromPs(): ProcessInfo[] {
  const withEnvironment = system.platform === "darwin" ? "-axEww" : "axeww";
  // FreeBSD's ps takes all that follows an "=" for that column's title, commas too.
  const columns = ["pid", "ppid", "pgid", "tpgid", "etime", "stat", "command"].flatMap((
    name,
  ) => ["-o", `${name}=`]);
  const listing = shellOutput(`${FIND_USUAL_TOOLS}; exec ${PS} "$@"`, [
    withEnvironment,
    ...columns,
  ]);
  const rows = listing.matchAll(/^ *(\d+) +(\d+) +(\d+) +(-?\d+) +([\d:-]*) *(\S+) +(.*)$/gm);
  return [...rows].map((row) => ({
    pid: Number(row[1]),
    name: row[7].split(" ")[0].split("/").at(-1)!,
    parent: Number(row[2]),
    group: Number(row[3]),
    foreground: Number(row[4]),
    started: 0,
    age: secondsOf(row[5]),
    zombie: row[6].startsWith("Z"),
    suspended: row[6].startsWith("T"),
    environment: () => `${row[7].replaceAll(" ", "\0")}\0`,
    outputs: () => [],
  }));
}

/**
 * Every process, or `undefined` where they cannot be listed or could not be signalled. Of their
 * variables, only `markName` is sure to be shown.
 */
export function listProcesses(markName = "RUNWELL_NO_MARK"): ProcessInfo[] | undefined {
  const mayRun = os.hasShell && runtime.permits("run");
  const viaHelper = system.platform === "linux" ? fromProcThroughShell : fromPs;
  const all = hasProc() ? fromProc() : mayRun ? viaHelper(markName) : [];
  return all.some((info) => info.pid === scriptPid) ? all : undefined;
}

/** Why `listProcesses` gave nothing. */
export function whyUnlisted(): string {
  if (!runtime.permits("run")) return "finding them takes --allow-run with no list of programs";
  return "the system's processes could not be listed, for want of /proc, ps or a free descriptor";
}

/** What Linux shows of one of the script's descriptors. */
export function descriptorState(fd: number): { offset: number; readOnly: boolean } | undefined {
  const info = hasProc() && /^pos:\s*(\d+)\nflags:\s*(\d+)/.exec(readProcFile(`self/fdinfo/${fd}`));
  return info ? { offset: Number(info[1]), readOnly: (parseInt(info[2], 8) & 3) === 0 } : undefined;
}
