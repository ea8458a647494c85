// The OS-rules seam. Code outside src/runtime asks these, and never which system it is on.
import { tryOrUndefined } from "../../base/try_or_undefined.ts";
import { path } from "../builtins.ts";
import { system } from "../system.ts";

export interface OsRules {
  /** The POSIX shell that runs command lines. */
  shell: string;
  /** Whether that shell is part of the system, so that we may use it for jobs of our own. */
  hasShell: boolean;
  nullDevice: string;
  /** Between the parts of a path. */
  separator: string;
  /** Between the folders of PATH. */
  delimiter: string;
  /** What is searched when PATH is unset. */
  defaultPath: string;
  /** What is added to a program's name to find its file, in order. */
  programExtensions(name: string, pathExt?: string): readonly string[];
  /** The folders that a PATH names. */
  pathFolders(path: string): string[];
  /** The key under which `variables` has this name, or would get it. */
  variableKey(variables: object, name: string): string;
  /** Whether a program can be told a name other than its file's. */
  hasArgv0: boolean;
  /** The options that this system has nothing for, and its name. */
  lacks: { name: string; options: readonly string[] };
  /** Whether a file needs an execute bit to be a program. */
  hasExecuteBits: boolean;
  /** Whether a program's name is a path, and so is not looked up in PATH. */
  isPath(name: string): boolean;
  isAbsolute(file: string): boolean;
  /** A little under a terminal's line buffer, past which the kernel drops input. */
  longestTerminalLine: number;
  /** Whether the program `echo` takes `-e`, and otherwise keeps backslashes. Apple's does neither. */
  hasGnuEcho: boolean;
  /** Whether ssh has ControlMaster, which needs Unix sockets that can carry descriptors. */
  sharesSshConnections: boolean;
  /** Whether `ps` hides the variables of the system's programs, as under System Integrity Protection. */
  hidesMarks: boolean;
  /** Whether the system removes this variable as it starts a program of its own, such as its shell. */
  purges(name: string): boolean;
  /** Whether `ulimit -d` takes ordinary sizes. macOS refuses any below what a process has mapped. */
  limitsMemory: boolean;
}

const posix: OsRules = {
  shell: "/bin/sh",
  hasShell: true,
  nullDevice: "/dev/null",
  separator: "/",
  delimiter: ":",
  // The same as dash's.
  defaultPath: "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin",
  programExtensions: () => [""],
  // An empty entry is the working directory.
  pathFolders: (path) => path.split(":").map((folder) => folder ? folder.replace(/\/+$/, "") : "."),
  variableKey: (_, name) => name,
  hasArgv0: true,
  lacks: { name: "POSIX", options: [] },
  hasExecuteBits: true,
  isPath: (name) => name.includes("/"),
  isAbsolute: (file) => file.startsWith("/"),
  // The buffer is 4096 bytes on Linux, and 1024 on macOS and the BSDs.
  longestTerminalLine: system.platform === "linux" ? 4000 : 1000,
  hasGnuEcho: system.platform === "linux",
  sharesSshConnections: true,
  hidesMarks: false,
  purges: () => false,
  limitsMemory: true,
};

const macos: OsRules = {
  ...posix,
  hidesMarks: true,
  purges: (name) => name.startsWith("DYLD_") || name === "LD_LIBRARY_PATH",
  limitsMemory: false,
};

const windows: OsRules = {
  ...posix,
  shell: "sh",
  hasShell: false,
  // Node makes a path absolute first, and a bare NUL then names an ordinary file.
  nullDevice: "\\\\.\\NUL",
  separator: "\\",
  delimiter: ";",
  get defaultPath(): string {
    const root = tryOrUndefined(() => system.getEnv("SystemRoot")) ?? "C:\\Windows";
    return `${root}\\System32;${root}`;
  },
  // CreateProcess starts the first two kinds, and cmd.exe the others. A bare `npm` is a POSIX script.
  programExtensions(name, pathExt = ".COM;.EXE;.BAT;.CMD"): string[] {
    const startable = /\.(com|exe|bat|cmd)$/i;
    const endings = pathExt.toLowerCase().split(";").filter((ending) => startable.test(ending));
    return startable.test(name) ? [""] : endings;
  },
  pathFolders: (path) =>
    path.split(";").map((folder) => folder.replace(/^"(.*)"$/, "$1")).filter(Boolean).map((
      folder,
    ) => folder.replace(/[/\\]+$/, "")),
  variableKey: (variables, name) =>
    Object.keys(variables).findLast((key) => key.toUpperCase() === name.toUpperCase()) ?? name,
  hasArgv0: false,
  lacks: { name: "Windows", options: ["user", "group", "umask", "limits", "argv0", "ipc", "fds"] },
  hasExecuteBits: false,
  isPath: (name) => /[/\\]/.test(name),
  isAbsolute: (file) => path().isAbsolute(file),
  // The script has an echo of its own there.
  hasGnuEcho: true,
  sharesSshConnections: false,
};

export const os: OsRules = system.platform === "win32"
  ? windows
  : system.platform === "darwin"
  ? macos
  : posix;

/** A variable's value. Windows ignores the letter case of names. */
export function variableIn<T>(variables: Readonly<Record<string, T>>, name: string): T | undefined {
  return variables[os.variableKey(variables, name)];
}
