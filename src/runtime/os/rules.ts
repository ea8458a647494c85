// The OS-rules seam. Code outside src/runtime asks these, and never which system it is on.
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
  programExtensions: readonly string[];
  /** Whether a file needs an execute bit to be a program. */
  hasExecuteBits: boolean;
  /** Whether a program's name is a path, and so is not looked up in PATH. */
  isPath(name: string): boolean;
  isAbsolute(file: string): boolean;
  /** A little under a terminal's line buffer, past which the kernel drops input. */
  longestTerminalLine: number;
  /** Whether ssh has ControlMaster, which needs Unix sockets that can carry descriptors. */
  sharesSshConnections: boolean;
}

const posix: OsRules = {
  shell: "/bin/sh",
  hasShell: true,
  nullDevice: "/dev/null",
  separator: "/",
  delimiter: ":",
  // The same as dash's.
  defaultPath: "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin",
  programExtensions: [""],
  hasExecuteBits: true,
  isPath: (name) => name.includes("/"),
  isAbsolute: (file) => file.startsWith("/"),
  // The buffer is 4096 bytes on Linux, and 1024 on macOS and the BSDs.
  longestTerminalLine: system.platform === "linux" ? 4000 : 1000,
  sharesSshConnections: true,
};

const windows: OsRules = {
  ...posix,
  shell: "sh",
  hasShell: false,
  nullDevice: "NUL",
  separator: "\\",
  delimiter: ";",
  programExtensions: [".com", ".exe", ""],
  hasExecuteBits: false,
  isPath: (name) => /[/\\]/.test(name),
  isAbsolute: (file) => path().isAbsolute(file),
  sharesSshConnections: false,
};

export const os: OsRules = system.platform === "win32" ? windows : posix;
