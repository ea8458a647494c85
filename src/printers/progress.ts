import type { Options } from "../options/options.ts";
import type { Printer } from "../options/printer.ts";
import { type Result, RunResult } from "../result/result.ts";
import { painter, screenFor } from "./shared/screen.ts";

/** One character for each command. */
export function progressPrinter(options: Options): Printer {
  const screen = screenFor(options.output);
  const paint = painter(options, screen);
  const mark = (result: Result): string => {
    if (RunResult.dataOf(result).cancelled) return paint("dim", "-");
    return result.failed ? paint("red", "F") : paint("green", ".");
  };
  return { exit: (_, result) => screen.write(mark(result)) };
}
