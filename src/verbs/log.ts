// `runner.log`: a line of the script's own, among those of its commands.
import { refuse } from "../base/checks.ts";
import type { Options } from "../options/options.ts";
import { toWord } from "../options/value.ts";
import { logFilePrinter } from "../printers/log_file.ts";
import { printerFor } from "../printers/reporter.ts";
import { noteWrite } from "../printers/shared/write_queue.ts";
import { callerNow } from "../runtime/caller.ts";
import { noteVariables } from "../text/credentials.ts";
import { Masker } from "../text/masker.ts";

const NO_COMMAND = { id: "", text: "", label: undefined, cwd: undefined, dryRun: false };
const atOnce = (print: () => void): void => print();

/** The masker knows the script's other secrets by itself, unless they are very short. */
function secretsIn({ env = {} }: Options): string[] {
  return Object.values(env).flatMap((value) => value ? toWord(value, "env").secrets : []);
}

export function logForScript(options: Options, given: unknown): void {
  if (typeof given !== "string") refuse("The text to log", "a string", given);
  noteVariables(callerNow().variables);
  noteVariables(options.env);
  const masker = new Masker(secretsIn(options));
  const text = masker.mask(given);
  const label = options.label && masker.mask(options.label);
  if (options.logFile) logFilePrinter(NO_COMMAND, options, atOnce).scriptLog(text, label);
  if (options.printer === "null") return;
  // The live view keeps its rows below whatever else is written to its screen.
  const plain: Options = options.printer === "live" ? { ...options, printer: "pretty" } : options;
  noteWrite(printerFor(NO_COMMAND, plain, atOnce).scriptLog?.(text, label), text.length);
}
