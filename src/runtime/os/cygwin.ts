// Starts the programs of Cygwin and MSYS2, such as Git's bash. They split their own command line, by
// other rules than Microsoft's: `build_argv` and `globify` in Cygwin's dcrt0.cc.
import { coded } from "../../base/describe.ts";
import { tryOrUndefined } from "../../base/try_or_undefined.ts";
import type { SpawnRequest } from "../adapter.ts";
import { fs } from "../builtins.ts";
import { isDeno } from "../system.ts";
import { variableIn } from "./rules.ts";

/** Each library, and the variable that holds its settings. */
const SETTINGS = new Map([["msys-2.0.dll", "MSYS"], ["cygwin1.dll", "CYGWIN"]]);
/** What means the same to every parser of command lines. */
export const PLAIN_ARGUMENT = /^[\w+,\-./:=]+$/;
/** A quoted argument passes through Cygwin's `glob`, which silently cuts off a longer one. */
const LONGEST_QUOTED = 8000;

/** The libraries in a program's import table. The offsets are those of Microsoft's "PE Format". */
function importedLibraries(file: string): string[] {
  const fd = fs().openSync(file, "r");
  const read = (position: number, length: number): DataView => {
    const bytes = new Uint8Array(length);
    fs().readSync(fd, bytes, 0, length, position);
    return new DataView(bytes.buffer);
  };
  try {
    const header = read(read(0x3c, 4).getUint32(0, true), 4096);
    const word = (offset: number): number => header.getUint32(offset, true);
    if (word(0) !== 0x4550) return [];
    const sections = Array.from(
      { length: header.getUint16(6, true) },
      (_, index) => 24 + header.getUint16(20, true) + 40 * index,
    );
    const positionOf = (address: number): number => {
      const section = sections.findLast((each) => word(each + 12) <= address)!;
      return address - word(section + 12) + word(section + 20);
    };
    const is64Bit = header.getUint16(24, true) === 0x20b;
    const table = read(positionOf(word(is64Bit ? 144 : 128)), 4096);
    const names: string[] = [];
    for (let entry = 12; table.getUint32(entry, true) !== 0; entry += 20) {
      const name = read(positionOf(table.getUint32(entry, true)), 16);
      names.push(new TextDecoder().decode(name).split("\0")[0].toLowerCase());
    }
    return names;
  } finally {
    fs().closeSync(fd);
  }
}

/** `undefined` for any other program. */
function settingsVariableOf(file: string): string | undefined {
  // Git's bin\bash.exe only sets PATH, and hands its command line to usr\bin\bash.exe.
  const behindWrapper = file.replace(/[/\\]bin[/\\](ba)?sh\.exe$/i, "\\usr$&");
  return [...new Set([file, behindWrapper])]
    .flatMap((each) => tryOrUndefined(() => importedLibraries(each)) ?? [])
    .map((library) => SETTINGS.get(library))
    .find(Boolean);
}

/**
 * Between double quotes, only a backslash and a quote have a meaning. After a drive letter, or with
 * `noglob`, a backslash has none either. An empty `''` in front hides the drive letter.
 */
function quoted(argument: string, globs: boolean): string {
  const parts = (globs ? argument.replaceAll("\\", "\\\\") : argument).match(/"+|[^"]+/g) ?? [];
  return `''${parts.map((part) => part[0] === '"' ? `'${part}'` : `"${part}"`).join("")}`;
}

/**
 * For Deno, which cannot pass raw arguments to a program whose path has a space: it then leaves that
 * path unquoted. This prepares an argument for Deno's own quoting, which puts it between double quotes
 * if it holds one or a blank, and doubles the backslashes before a double quote.
 */
function beforeDenoQuotes(argument: string, globs: boolean): string {
  const getsQuotes = /[ \t"]/.test(argument);
  // After a drive letter, versions of Cygwin differ in whether a backslash escapes.
  const hasDrive = /^[a-z]:/i.test(argument);
  const lost = getsQuotes
    ? hasDrive && /"|\\(\\|$)/.test(argument)
    : argument.includes("'") && /[\r\n]/.test(argument);
  if (lost || !globs) {
    throw coded(
      "EINVAL",
      "Deno cannot pass one of the arguments to a program of MSYS2 whose path has a space. " +
        "Pass it as a value of a line",
    );
  }
  if (getsQuotes) return hasDrive ? argument : argument.replace(/\\(?!\\*("|$))/g, "\\\\");
  // `build_argv` counts an escaped quote too, and needs an even number. `globify` needs no last one.
  const last = argument.split("'").length % 2 === 1 ? "'" : "";
  return `'''${argument.replace(/['\\]/g, "\\$&")}${last}`;
}

/** The request with its arguments quoted, if its program is one of these. It reads that file. */
export function quotedForCygwin(request: SpawnRequest): SpawnRequest {
  const { file, argv, env } = request;
  const variable = request.verbatim ? undefined : settingsVariableOf(file);
  if (variable === undefined) return request;
  const settings = variableIn({ ...env.inherit && env.inherited, ...env.changes }, variable);
  const globs = !/(^|\s)noglob(\s|$)/i.test(settings ?? "");
  const verbatim = !isDeno || !file.includes(" ");
  const args = argv.slice(1).map((argument) => {
    if (PLAIN_ARGUMENT.test(argument)) return argument;
    if (globs && argument.length > LONGEST_QUOTED) {
      throw coded("E2BIG", "an argument is too long for a program of MSYS2 or Cygwin");
    }
    return verbatim ? quoted(argument, globs) : beforeDenoQuotes(argument, globs);
  });
  return { ...request, argv: [`"${file}"`, ...args], verbatim };
}
