import type { Options } from "../options/options.ts";
import type { Printer } from "../options/printer.ts";
import { screenFor } from "./shared/screen.ts";

/** The command's output and nothing else. */
export function quietPrinter({ output }: Options): Printer {
  return { data: (_, text, stream) => screenFor(output ?? stream).write(text) };
}
