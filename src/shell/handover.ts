// Hands a line's code and values to its shell. They travel in variables, which that shell unsets
// first of all. In its arguments, other users could read them, and `pgrep -f` would find the shell.
import { encode } from "../base/bytes.ts";
import { extraDescriptors } from "../options/ipc.ts";
import type { Options } from "../options/options.ts";
import { isLocal, isRemote } from "../options/transport.ts";
import { toWord } from "../options/value.ts";
import { runtime } from "../runtime/host.ts";
import { os } from "../runtime/os/rules.ts";
import { shellStatements } from "../runtime/os/shell_code.ts";
import type { Line } from "./line.ts";
import { asPrintfFormat, quoteArgv, singleQuoted } from "./quote.ts";

/**
 * Linux takes 128 KiB for one variable or argument, and usually 2 MiB for all. macOS takes 1 MiB for
 * all. A character is up to 4 bytes. Windows takes 32,767 UTF-16 units for one.
 */
const PIECE = /[^]{1,16000}/gu;
const MOST_BYTES_IN_VARIABLES = 800_000;

/** What a shell of the POSIX family is to run. */
export interface ShellCode {
  shell: string;
  flags: string[];
  /** Its `$0`. */
  name: string;
  code: string;
  /** Present if `shell` is sh, which is to become bash. Without one, it runs this. */
  inSh?: string | undefined;
}

/** How to start a command. */
export interface Start {
  argv: string[];
  /** To be added to its environment. */
  variables?: Record<string, string> | undefined;
  /** Must reach its stdin before anything else. */
  preamble?: string | undefined;
}

export interface Handover extends Start {
  /** Variables that are too long for the environment, and the descriptor at which the shell finds them. */
  overflow?: { fd: number; input: string } | undefined;
}

/** Runs the code that the first line of stdin holds, as a format for printf. */
export const FROM_STDIN: string = shellStatements`
  IFS= read -r _rw || { echo 'runwell: the command did not arrive on stdin' >&2; exit 126; };
  eval "$(printf "$_rw")"`;

function assignments(variables: Record<string, string>): string {
  return Object.entries(variables).map(([name, text]) => `${name}=${singleQuoted(text)}`).join(" ");
}

/** A UTF-16 unit is 1 to 3 bytes, so most texts need not be encoded. */
function overflows(text: string): boolean {
  if (text.length * 3 <= MOST_BYTES_IN_VARIABLES) return false;
  return text.length > MOST_BYTES_IN_VARIABLES || encode(text).length > MOST_BYTES_IN_VARIABLES;
}

/** The descriptor for a line that is too long, if this run can have one. */
function spareDescriptor(line: Line, options: Options): number | undefined {
  const can = os.hasShell && isLocal(options) && !options.pty && !options.detached &&
    runtime.permits("env");
  if (!can) return undefined;
  const named = line.text.match(/(?<!\w)\d(?=[<>])|[<>]& *\d|\/fd\/\d/g)?.map((each) =>
    each.at(-1)
  );
  const taken = [...named ?? [], ...extraDescriptors(options)];
  // POSIX sh has none above 9.
  return [9, 8, 7, 6, 5, 4, 3].find((fd) => !taken.includes(String(fd)));
}

/**
 * dash drops a variable with a name such as `a.b`. So on the far side, where sh must look for bash, `env`
 * sets those again. It is empty, or ends in a space.
 */
function restoringOddNames({ env = {}, via }: Options): string {
  const words = Object.entries(isRemote(via) ? env : {}).flatMap(([name, value]) => {
    if (value === null || value === undefined || /^[A-Za-z_]\w*$/.test(name)) return [];
    const { text, secrets } = toWord(value, `env.${name}`);
    return secrets.length > 0 ? [] : singleQuoted(`${name}=${text}`);
  });
  return words.length > 0 ? `/usr/bin/env -- ${words.join(" ")} ` : "";
}

export function handOver(shellCode: ShellCode, line: Line, options: Options): Handover {
  const { shell, flags, name, code, inSh } = shellCode;
  // The bash of MSYS2 drops each carriage return in the code that it reads, even between quotes.
  const carriageReturn = os.hasShell || !isLocal(options) ? "\r" : "'$'\\r''";
  const values = line.fillings.flat().map(({ text }, index) =>
    `_rw${index + 1}=${singleQuoted(text).split("\r").join(carriageReturn)}`
  );
  const texts = new Set([values.join(" "), code, inSh ?? code]);
  const variables: Record<string, string> = {};
  const expansions = new Map<string, string>();
  for (const text of texts) {
    const names = (text.match(PIECE) ?? []).map((piece) => {
      const name = `_RW_${Object.keys(variables).length + 1}`;
      variables[name] = piece;
      return `$${name}`;
    });
    expansions.set(text, names.join(""));
  }
  const fd = overflows([...texts].join("")) ? spareDescriptor(line, options) : undefined;
  const load = (fd ? `eval "$(command -p cat <&${fd})"; exec ${fd}<&-; ` : "") +
    (values.length > 0 ? `eval "${expansions.get(values.join(" "))}"; ` : "");
  const argsFor = (text: string): string[] => [
    "-c",
    `${load}eval "unset ${Object.keys(variables).join(" ")}; ${expansions.get(text)}"`,
    name,
  ];
  const argv = !inSh ? [shell, ...flags, ...argsFor(code)] : [
    shell,
    "-c",
    // The command's own PATH need not lead to bash.
    shellStatements`
      if command -v bash >/dev/null; then set -- bash;
      elif [ -f /bin/bash ] && [ -x /bin/bash ]; then set -- /bin/bash;
      else exec ${quoteArgv([shell, ...argsFor(inSh)])};
      fi;
      exec ${restoringOddNames(options)}"$1" ${quoteArgv([...flags, ...argsFor(code)])}`,
    "sh",
  ];
  return fd ? { argv, overflow: { fd, input: assignments(variables) } } : { argv, variables };
}

/** For where variables do not get through. Only a wrapper that stays, as sudo does, shows the line. */
export function inArguments({ argv, variables }: Start): Start {
  if (!variables) return { argv };
  const exports = Object.keys(variables).map((name) => `export ${name}="$1"; shift; `).join("");
  return {
    argv: [argv[0], "-c", `${exports}exec "$@"`, "sh", ...Object.values(variables), ...argv],
  };
}

/** For where stdin gets through. With `hasNoInput`, the command then finds the null device there. */
export function onStdin({ argv, variables }: Start, hasNoInput: boolean): Start {
  if (!variables) return { argv };
  const code = `export ${assignments(variables)}` +
    (hasNoInput ? "; [ ! -c /dev/null ] || exec </dev/null" : "");
  return {
    argv: [argv[0], "-c", `${FROM_STDIN}&& exec "$@"`, "sh", ...argv],
    preamble: `${asPrintfFormat(code)}\n`,
  };
}
