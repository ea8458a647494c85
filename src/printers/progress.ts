import type { Options } from "../options/options.ts";
import type { Printer } from "../options/printer.ts";
import { painter, screenFor } from "./screen.ts";

/** One character for each command. */
export function progressPrinter(options: Options): Printer {
  const screen = screenFor(options.output);
  const paint = painter(options, screen);
  return {
    exit: (_, result) => screen.write(result.failed ? paint("red", "F") : paint("green", ".")),
  };
}
