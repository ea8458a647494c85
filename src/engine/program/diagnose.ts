// Finds the true cause of a failed start. A spawn gives ENOENT for a missing program, cwd, `#!`
// interpreter or ELF loader alike.
import {
  coded,
  codeOf,
  describe,
  isCoded,
  isPermissionError,
  messageOf,
} from "../../base/describe.ts";
import { tryOrUndefined } from "../../base/try_or_undefined.ts";
import type { Environment } from "../../runtime/adapter.ts";
import { fs } from "../../runtime/builtins.ts";
import { pathFrom } from "../../runtime/caller.ts";
import { statOrNothing } from "../../runtime/files.ts";
import { type Answer, runtime } from "../../runtime/host.ts";
import { os } from "../../runtime/os/rules.ts";
import { errnoError } from "../../runtime/os/signals.ts";
import { decode } from "../../text/decoding.ts";
import { candidates, canSearch, findProgram, isProgram } from "./lookup.ts";

/** What the user asked to run, before any wrapper. */
export interface Request {
  argv: string[];
  cwd: string | undefined;
  env: Environment;
}

/** The code of every failure to reach a host, since ssh tells them apart only in words. */
export const NO_CONNECTION = "ECONNREFUSED";

/** What these codes mean when a spawn gives them. */
const PLAIN_CAUSES: Record<string, string> = {
  E2BIG: "the arguments and environment are too long. Pass long data in input or in a file",
  EMFILE: "this script has too many open files. Set concurrency, or raise ulimit -n",
  ENFILE: "the system has too many open files",
  EAGAIN: "the limit on processes was reached",
  ENOMEM: "there is not enough memory",
  ETXTBSY: "the program is still open for writing",
  ENOEXEC: "it is neither a script nor a program for this system",
};

function firstBytes(file: string, length: number): Uint8Array | undefined {
  const bytes = new Uint8Array(length);
  const fd = tryOrUndefined(() => fs().openSync(file, "r"));
  if (fd === undefined) return undefined;
  const count = tryOrUndefined(() => fs().readSync(fd, bytes));
  fs().closeSync(fd);
  return count === undefined ? undefined : bytes.subarray(0, count);
}

/** The first 256 bytes, which is what Linux reads to find a `#!` line. NUL if unreadable. */
function head(file: string): string {
  const bytes = firstBytes(file, 256);
  return bytes ? decode(bytes, "utf-8") : "\0";
}

/** Whether a shell would run this file itself, because it is text with no `#!` line. */
export function isBareScript(file: string): boolean {
  const text = head(file);
  return !text.startsWith("#!") && !text.split("\n")[0].includes("\0");
}

/** The kernel knows no `#!` behind a byte-order mark, and sh would run such a file in its own way. */
function scriptTextFault(file: string): Error | undefined {
  const text = os.hasShell && os.isPath(file) && runtime.permits("read", file) ? head(file) : "#!";
  if (/^(\uFEFF|\uFFFD\uFFFD(#\0|\0#))/.test(text)) {
    return coded(
      "ENOEXEC",
      `${file} starts with a byte-order mark (BOM). Save it as UTF-8 without one`,
    );
  }
  if (!/^(?!#!)[^\n\0]*\r\n/.test(text)) return undefined;
  return coded(
    "ENOEXEC",
    `the lines of ${file} end in a carriage return (CR). Convert its CRLF line ends to LF`,
  );
}

export function checkScriptText(file: string): void {
  const fault = scriptTextFault(file);
  if (fault) throw fault;
}

export function cwdFault(cwd: string | undefined): Error | undefined {
  if (cwd === undefined || !runtime.permits("read", cwd)) return undefined;
  try {
    if (!fs().statSync(cwd).isDirectory()) {
      return coded("ENOTDIR", `cwd is a file, not a directory: ${cwd}`);
    }
    // Only a path that leads through the folder needs the permission to enter it.
    fs().statSync(`${cwd}/.`);
    return undefined;
  } catch (error) {
    const code = codeOf(error) ?? "EIO";
    const why = code === "ENOENT" ? "does not exist" : `cannot be entered (${code})`;
    return coded(code, `the working directory (cwd) ${why}: ${cwd}`);
  }
}

function missingProgram({ argv, cwd, env }: Request): Error {
  const [name] = argv;
  const other = canSearch(env)
    ? candidates(name, env, cwd).find((file) => statOrNothing(file))
    : undefined;
  if (other && statOrNothing(other)!.isFile()) {
    return coded("EACCES", `${other} is not executable. Allow that with chmod +x`);
  }
  if (other && os.isPath(name)) return coded("EACCES", `${other} is a directory or a device`);
  let hint = "";
  if (/\r/.test(name)) hint = ". Its name holds a carriage return, from CRLF line ends";
  else if (/[‘’“”]/.test(name)) hint = ". Its name holds curly quotes, which do not quote";
  else if (/\s/.test(name) && (argv.length === 1 || !os.isPath(name))) {
    hint = ". This looks like a whole command line: give each argument as its own array item, " +
      "or pass a string";
  }
  const where = os.isPath(name) ? "there is no such file" : "it is not in PATH";
  return coded("ENOENT", `the program ${describe(name)} was not found: ${where}${hint}`);
}

function interpreterFault(file: string, cwd: string | undefined): Error | undefined {
  const [, interpreter] = /^#![ \t]*([^ \t\n]+)/.exec(head(file)) ?? [];
  if (interpreter === undefined || isProgram(pathFrom(cwd, interpreter))) return;
  if (interpreter.endsWith("\r")) {
    return coded(
      "ENOENT",
      `the #! line of ${file} ends in a carriage return (CR). Convert its CRLF line ends to LF`,
    );
  }
  const exists = statOrNothing(pathFrom(cwd, interpreter)) !== undefined;
  const why = exists ? "is not executable" : "does not exist";
  return coded(
    exists ? "EACCES" : "ENOENT",
    `the interpreter ${interpreter}, named in the #! line of ${file}, ${why}`,
  );
}

/** Linkers put the path of an ELF file's loader, such as /lib/ld-musl-x86_64.so.1, near its start. */
function loaderFault({ argv, env, cwd }: Request): Error | undefined {
  const file = findProgram(argv[0], env, cwd);
  const text = String.fromCharCode(...(file && firstBytes(file, 4096)) || []);
  const loader = /^.ELF.*?\0(\/[\w.+-]+\/[\w./+-]+)\0/s.exec(text)?.[1];
  if (loader === undefined || statOrNothing(loader)) return undefined;
  return coded("ENOENT", `${file} exists, but the loader that it names, ${loader}, does not`);
}

/** Why a start would fail, as far as the files show. */
export function foreseenFault(request: Request): Error | undefined {
  const { argv, cwd, env } = request;
  const fault = cwdFault(cwd);
  if (fault || !canSearch(env)) return fault;
  const file = findProgram(argv[0], env, cwd);
  return file === undefined
    ? missingProgram(request)
    : scriptTextFault(file) ?? interpreterFault(file, cwd);
}

export function checkStartable(request: Request): void {
  const fault = foreseenFault(request);
  if (fault) throw fault;
}

/** Deno gives some errors no code, but a name or the system's number. */
function systemCode(error: unknown): string {
  const number = os.hasShell ? /os error (\d+)/.exec(messageOf(error))?.[1] : undefined;
  const fromNumber = number && codeOf(errnoError(Number(number)));
  return codeOf(error) ?? fromNumber ?? ((error as Error).name === "NotFound" ? "ENOENT" : "EIO");
}

/** Puts the true cause in place of the runtime's error. If none is found, the system's words stay. */
export function explain(error: unknown, request: Request): Error {
  if (isCoded(error)) return error;
  const message = messageOf(error);
  const code = systemCode(error);
  if (isPermissionError(error)) {
    return coded(
      code,
      /--allow-/.test(message) ? message : `${message}. Run Node with --allow-child-process`,
    );
  }
  const fault = code in PLAIN_CAUSES && code !== "ENOEXEC" ? undefined : foreseenFault(request);
  if (fault) return fault;
  const unexplained = coded(code, PLAIN_CAUSES[code] ?? message);
  if (code !== "ENOENT" || /cwd/.test(message)) return unexplained;
  return canSearch(request.env) ? loaderFault(request) ?? unexplained : missingProgram(request);
}

/** The error for a helper of ours that gave no answer to its question. */
export function helperFault(name: string, { exitCode, stderr, error }: Answer): Error {
  const code = error ? systemCode(error) : "EIO";
  const ending = exitCode === null ? "it did not start, or was killed" : `exit status ${exitCode}`;
  const why = error ? PLAIN_CAUSES[code] ?? messageOf(error) : stderr.trim() || ending;
  return coded(code, `${name} failed: ${why}`);
}
