// The code by which a shell sets itself up, and then becomes a program.
import type { Options } from "../../options/options.ts";
import { toPath } from "../../options/value.ts";
import { shellCode } from "../../runtime/os/shell_code.ts";
import { quoteArgv, quoteWord } from "../../shell/quote.ts";
import { settingsCode } from "./process_settings.ts";

/** Code that ends a stage that cannot start, given the kind of fault. */
export type ExitWith = (fault: "cwd" | "missing" | "denied" | "sudo" | "refused") => string;

/** Shell code that gives a program its variables. */
export interface Passage {
  /** To run first. */
  commands: string[];
  /** To stand before the program's name. It is empty, or ends in a space. */
  prefix: string;
}

/** What a shell does for a program where the runtime's spawn call cannot. */
export interface Setup {
  /** Whether stderr joins stdout. */
  merge?: boolean;
  /** A terminal to put at these descriptors. A session leader that opens one gains it as its own. */
  opens?: { device: string; fds: number[] } | undefined;
  /** A new file for the program's pid. */
  pidFile?: string | undefined;
}

interface Becoming extends Setup, Options {
  passage: Passage;
  /** Default: the shell's own arguments. */
  argv?: string[] | undefined;
  /** With this, it enters `cwd` and checks that the program is there. */
  exitWith?: ExitWith;
  /** Code to run in that folder, before the variables are set. */
  first?: string[];
  /** Variables that carried values to the shell, and that the program is not to see. */
  carriers?: string;
}

export function setupCode({ opens, pidFile }: Setup): string[] {
  const code = pidFile ? [`set -C; { echo $$ >${quoteWord(pidFile)}; } 2>/dev/null; set +C`] : [];
  if (!opens) return code;
  const [first, ...others] = opens.fds;
  const copies = others.map((fd) => ` ${fd}>&${first}`).join("");
  return [...code, `exec ${first}<>${quoteWord(opens.device)}${copies}`];
}

function enterCode(cwd: string, exitWith: ExitWith): string {
  const [, home, rest] = /^(~(?:\/|$))?(.*)$/s.exec(cwd)!;
  // A bare relative name would be looked up in CDPATH.
  const folder = quoteWord(home || rest.startsWith("/") ? rest : `./${rest}`);
  return `cd ${home ? "~/" : ""}${folder} 2>/dev/null || ${exitWith("cwd")}; unset OLDPWD`;
}

function checkCode(exitWith: ExitWith): string {
  return shellCode`case $1 in
    */*) [ -e "$1" ] || ${exitWith("missing")}; [ -f "$1" ] && [ -x "$1" ] || ${
    exitWith("denied")
  };;
    *) command -v -- "$1" >/dev/null || ${exitWith("missing")};;
  esac`;
}

/** With `argv0`, the shell must have that as `$0`, and know `exec -a`. */
export function becomeProgram(how: Becoming): string {
  const { argv, cwd, exitWith, first = [], passage, carriers, argv0, merge } = how;
  const code = setupCode(how);
  if (argv) code.push(`set -- ${quoteArgv(argv)}`);
  if (exitWith && cwd !== undefined) code.push(enterCode(toPath(cwd), exitWith));
  code.push(...first, ...passage.commands);
  if (exitWith) code.push(checkCode(exitWith));
  if (passage.prefix) code.push(`set -- ${passage.prefix}"$@"`);
  if (carriers) code.push(`unset ${carriers}`);
  const exec = `exec ${argv0 === undefined ? "" : '-a "$0" '}"$@"${merge ? " 2>&1" : ""}`;
  return [...code, ...settingsCode(how), exec].join("; ");
}
