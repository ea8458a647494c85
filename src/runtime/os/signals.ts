import { lazily } from "../../base/lazily.ts";
import { tryOrUndefined } from "../../base/try_or_undefined.ts";

/** A stage whose reader has gone is reported with this signal there too. */
const WINDOWS_LACKS = { SIGPIPE: 13 };

/** What a shell reports for a command that SIGPIPE killed. */
export const SIGPIPE_STATUS = 141;

const table = lazily((): Record<string, number> => ({
  ...WINDOWS_LACKS,
  ...process.getBuiltinModule("node:os").constants.signals,
}));

/** A signal's number on this system, or `undefined` if it has no such signal. */
export function signalNumber(name: string): number | undefined {
  return Object.hasOwn(table(), name) ? table()[name] : undefined;
}

/** Second names of a number, which the runtimes list in different orders. */
const ALIASES = ["SIGIOT", "SIGPOLL", "SIGUNUSED"];

export function signalName(number: number): string {
  const names = Object.keys(table()).filter((name) => !ALIASES.includes(name));
  return names.find((name) => table()[name] === number) ?? `SIG${number}`;
}

/** An error like those of the runtimes' own calls, from a libc error number. */
export function errnoError(number: number): Error {
  const numbers: Record<string, number> = process.getBuiltinModule("node:os").constants.errno;
  const code = Object.keys(numbers).find((name) => numbers[name] === number) ?? `errno ${number}`;
  const words = tryOrUndefined(() =>
    process.getBuiltinModule("node:util").getSystemErrorMap().get(-number)?.[1]
  );
  return Object.assign(new Error(words ? `${code}: ${words}` : code), { code });
}

/** Whether a signal's default action is to end a process. */
export function endsProcess(name: string): boolean {
  return !/^SIG(CHLD|CONT|STOP|TSTP|TTIN|TTOU|URG|WINCH)$/.test(name);
}

/** How a shell reports a death by this signal. */
export function shellStatusOf(signal: string): number {
  return 128 + (signalNumber(signal) ?? 0);
}
