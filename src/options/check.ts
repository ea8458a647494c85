import { isThenable } from "../base/async.ts";
import * as is from "../base/checks.ts";
import { isA } from "../base/checks.ts";
import { milliseconds } from "../base/duration.ts";
import { tryOrUndefined } from "../base/try_or_undefined.ts";
import { RunResult } from "../result/result.ts";
import { Secret } from "../text/secret.ts";
import type { Options } from "./options.ts";
import { adviceFor } from "./peers.ts";
import { toSignal } from "./signal.ts";
import { Transport } from "./transport.ts";
import { toWord } from "./value.ts";

const MAX_FD = 255;
const PRINTER_NAMES = ["pretty", "quiet", "progress", "null", "command", "json", "live", "github"];
const OPEN_FLAGS = ["r", "r+", "w", "w+", "wx", "wx+", "a", "a+", "ax", "ax+"];

const descriptor = is.shape({ fd: is.integer(0, 2 ** 31 - 1) }, ["fd"]);
const outputFields = is.shape({
  file: is.path,
  append: is.boolean,
  mode: is.integer(0, 0o7777),
  exclusive: is.boolean,
  atomic: is.boolean,
}, ["file"]);
const inputFile = is.shape({ file: is.path }, ["file"]);
const extraFields = is.shape(
  { file: is.path, flags: is.oneOf(OPEN_FLAGS, ""), atomic: is.boolean },
  ["file"],
);
const stdinName = is.oneOf(
  ["inherit", "null", "closed"],
  "{ file } or { fd } (data goes in input)",
);
const extraInput = is.shape({ input }, ["input"]);

export function isWriter(value: unknown): boolean {
  return is.hasMethod(value, "getWriter") || is.hasMethod(value, "write");
}

function outputFile(value: unknown, name: string): void {
  outputFields(value, name);
  const { atomic, append } = value as { atomic?: boolean; append?: boolean };
  if (atomic && append) {
    throw new TypeError(
      `${name} cannot have both append and atomic, which replaces the whole file`,
    );
  }
}

function extraFile(value: unknown, name: string): void {
  extraFields(value, name);
  const { atomic, flags = "w" } = value as { atomic?: boolean; flags?: string };
  if (atomic && !flags.startsWith("w")) {
    is.refuse(
      `${name}.flags`,
      'one that starts with "w", as atomic replaces the whole file',
      flags,
    );
  }
}

function destination(value: unknown, name: string): void {
  if (Array.isArray(value)) return value.forEach((item, i) => destination(item, `${name}[${i}]`));
  if (isWriter(value)) return;
  if (is.isRecord(value)) ("fd" in value ? descriptor : outputFile)(value, name);
  else is.oneOf(["capture", "inherit", "null"], "{ file }, { fd } or a writer")(value, name);
}

function stdin(value: unknown, name: string): void {
  if (is.isRecord(value)) ("fd" in value ? descriptor : inputFile)(value, name);
  else stdinName(value, name);
}

function fds(value: unknown, name: string): void {
  if (!is.isRecord(value)) is.refuse(name, "an object such as { 3: { file } }", value);
  for (const [key, target] of Object.entries(value)) {
    is.integer(3, MAX_FD)(/^\d+$/.test(key) ? Number(key) : key, `each key of ${name}`);
    if (isWriter(target)) continue;
    const has = (field: string): boolean => is.isRecord(target) && field in target;
    (has("fd") ? descriptor : has("input") ? extraInput : extraFile)(target, `${name}[${key}]`);
  }
}

function env(value: unknown, name: string): void {
  if (typeof value !== "object" || value === null || Symbol.iterator in value) {
    is.refuse(name, "an object", value);
  }
  for (const [key, item] of Object.entries(value)) {
    if (!/^[^=\0]+$/.test(key)) is.refuse(`each key of ${name}`, 'a name without "=" or NUL', key);
    if (item !== null && item !== undefined) toWord(item, `${name}.${key}`);
  }
}

function input(value: unknown, name: string): void {
  // A run can be iterated, but its lines have lost their ends.
  if (isThenable(value)) is.refuse(name, "data. To join two commands, use pipe", value);
  if (value instanceof RunResult) {
    RunResult.checkWhole(value);
    if (!RunResult.dataOf(value).stdout.truncated) return;
    throw new TypeError(`${name} is the output of a command, part of which was dropped by keep`);
  }
  const known = typeof value === "string" || value instanceof Secret || isA(value, "Blob") ||
    isA(value, "ArrayBuffer") || ArrayBuffer.isView(value) || is.hasMethod(value, "getReader") ||
    is.hasMethod(value, Symbol.iterator) || is.hasMethod(value, Symbol.asyncIterator);
  if (!known) is.refuse(name, "a string, bytes, a Blob, a stream or an iterable", value);
}

function encoding(value: unknown, name: string): void {
  is.text(value, name);
  if (tryOrUndefined(() => new TextDecoder(value as string))) return;
  throw new RangeError(`${name} must be a TextDecoder label, but is "${value}"`);
}

function okExitCodes(value: unknown, name: string): void {
  if (!Array.isArray(value) || value.length === 0) is.refuse(name, "an array of statuses", value);
  value.forEach((code, index) => is.integer(0, 2 ** 32 - 1)(code, `${name}[${index}]`));
}

function printer(value: unknown, name: string): void {
  if (typeof value !== "object" || value === null || Array.isArray(value)) {
    is.oneOf(PRINTER_NAMES, "a Printer")(value, name);
    return;
  }
  for (const event of ["start", "data", "exit", "warn"]) {
    const method: unknown = Reflect.get(value, event);
    if (method !== undefined) is.callable(method, `${name}.${event}`);
  }
}

function umask(value: unknown, name: string): void {
  if (typeof value === "number") is.integer(0, 0o777)(value, name);
  else if (typeof value !== "string" || !/^(0o?)?[0-7]{1,3}$/.test(value)) {
    is.refuse(name, 'a number or octal text such as "022"', value);
  }
}

export const terminalSide: is.Check = is.integer(1, 0xffff);

const pty = is.shape({
  cols: terminalSide,
  rows: terminalSide,
  echo: is.boolean,
  raw: is.boolean,
  required: is.boolean,
});
const limits = is.shape({
  memory: is.integer(1024),
  cpuTime: (value, name) => milliseconds(value, name) > 0 || is.refuse(name, "more than 0", value),
  fileSize: is.integer(0),
  openFiles: is.integer(1),
});
const retry = is.shape({
  times: is.integer(0),
  delay: milliseconds,
  factor: is.where("a number from 1 up", (value) => Number.isFinite(value) && Number(value) >= 1),
  when: is.callable,
}, ["times"]);

const OPTION_CHECKS: Record<keyof Options, is.Check> = {
  cwd: is.path,
  env,
  clearEnv: is.boolean,
  localBin: is.boolean,
  argv0: is.text,
  shell: (value, name) => value === false || is.path(value, name),
  strict: is.boolean,
  pipefail: is.boolean,
  okExitCodes,
  input,
  stdin,
  stdout: (value, name) => value === "stderr" || value === "closed" || destination(value, name),
  stderr: (value, name) => value === "stdout" || value === "closed" || destination(value, name),
  fds,
  encoding,
  stdoutEncoding: encoding,
  stderrEncoding: encoding,
  maxOutput: is.integer(0),
  keep: is.shape({ head: is.integer(0), tail: is.integer(0) }),
  onData: is.callable,
  onLine: is.callable,
  printer,
  output: (value, name) =>
    is.hasMethod(value, "write") ||
    is.oneOf(["stdout", "stderr"], "an object with write(text)")(value, name),
  logFile: is.path,
  color: is.boolean,
  id: is.boolean,
  label: is.text,
  onlyOutputOnError: is.boolean,
  outputInError: is.boolean,
  warnings: is.boolean,
  dryRun: is.boolean,
  timeout: milliseconds,
  idleTimeout: milliseconds,
  signal: is.where("an AbortSignal", (value) => isA(value, "AbortSignal")),
  killSignal: toSignal,
  killGrace: milliseconds,
  processGroup: is.boolean,
  detached: is.boolean,
  interactive: is.boolean,
  user: is.userOrGroup,
  group: is.userOrGroup,
  umask,
  limits,
  ipc: is.boolean,
  pty: (value, name) => typeof value === "boolean" || pty(value, name),
  retry: (value, name) => (typeof value === "number" ? is.integer(0) : retry)(value, name),
  concurrency: is.integer(1),
  via: is.where(
    "ssh(), docker(), sudo() or a function",
    (value) => value instanceof Transport || typeof value === "function",
  ),
  adapter: is.where("an adapter, such as fake()", (value) => is.hasMethod(value, "adapterFor")),
};

export const OPTION_NAMES: string[] = Object.keys(OPTION_CHECKS);

const allOptions = is.shape(OPTION_CHECKS, [], adviceFor);

/** Throws for an unknown key, a bad value or a contradiction. */
export function checkOptions(value: unknown, place: "runner" | "call" = "call"): Options {
  if (value === undefined) return {};
  if (Array.isArray(value) && place === "call") {
    throw new TypeError(
      'The options must be an object, but are an array. Arguments go in the command: run(["echo", "a"])',
    );
  }
  allOptions(value, "");
  const options = value as Options;
  if (options.input !== undefined && options.stdin !== undefined) {
    throw new TypeError("input and stdin cannot both be given");
  }
  if (options.stdout === "stderr" && options.stderr === "stdout") {
    throw new TypeError('stdout: "stderr" and stderr: "stdout" cannot both be given');
  }
  if (options.concurrency !== undefined && place !== "runner") {
    throw new TypeError("concurrency is an option of a runner: use createRunner({ concurrency })");
  }
  return options;
}
