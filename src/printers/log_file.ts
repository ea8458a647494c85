// The `pretty` log, appended to the file that `logFile` names.
import { coded, codeOf, messageOf } from "../base/describe.ts";
import { cached } from "../base/lazily.ts";
import { tryOrUndefined } from "../base/try_or_undefined.ts";
import type { Options } from "../options/options.ts";
import type { PrintedCommand, Printer } from "../options/printer.ts";
import { toPath } from "../options/value.ts";
import { CommandError } from "../result/errors.ts";
import { fs } from "../runtime/builtins.ts";
import type { ScriptEnd } from "../runtime/runtime.ts";
import { atScriptEnd } from "../runtime/script_end.ts";
import { withoutEscapes, withVisibleControls } from "../text/escapes.ts";
import { maskKnown } from "../text/masker.ts";
import { type Later, prettyPrinter } from "./pretty.ts";

/** Half a line waits for its end up to this length, so that other writers' lines cannot split it. */
const LONGEST_HELD = 2 ** 16;

/** What the commands that are running with one file share. */
interface LogFile {
  write(text: string): void;
  commands: number;
}

const inUse = new Map<string, LogFile>();

/** No descriptor or buffer is kept: an exit loses nothing, and a rotated file is made anew. */
function append(file: string, text: string): void {
  try {
    // Given a path, Deno's `appendFileSync` sets the file's mode to 666.
    const fd = fs().openSync(file, "a");
    try {
      fs().writeFileSync(fd, text);
    } finally {
      fs().closeSync(fd);
    }
  } catch (error) {
    throw coded(codeOf(error) ?? "EIO", `cannot write the log file ${file}: ${messageOf(error)}`);
  }
}

function logFileAt(file: string): LogFile {
  let held = "";
  let inLine = false;
  function write(text: string): void {
    const all = held + withoutEscapes(text);
    const end = all.lastIndexOf("\n") + 1;
    held = all.length - end > LONGEST_HELD ? "" : all.slice(end);
    const ready = all.slice(0, all.length - held.length);
    if (ready === "") return;
    const time = `${new Date().toISOString()} `;
    const start = inLine ? "" : time;
    inLine = !ready.endsWith("\n");
    append(file, start + ready.replace(/\n(?!$)/g, `\n${time}`));
  }
  return { write, commands: 0 };
}

/** The files that this script has logged to. */
const used = new Set<string>();

/** Without this line, the log of a script that failed could end in "(successful)". */
function logScriptEnd({ status, signal, uncaught }: ScriptEnd): void {
  if (!status && !signal) return;
  const how = signal ? `signal ${signal}` : `exit status ${status}`;
  const { error } = uncaught ?? {};
  const name = error instanceof Error ? `${error.name}: ` : "";
  const why = uncaught
    ? `: ${name}${error instanceof CommandError ? error.summary : messageOf(error)}`
    : "";
  const line = withVisibleControls(maskKnown(why)).replace(/\s*\n\s*/g, " ");
  for (const file of used) {
    tryOrUndefined(() => logFileAt(file).write(`The script ended with ${how} (failed)${line}\n`));
  }
}

/** The printer behind `logFile`, for one run. */
export function logFilePrinter(
  command: PrintedCommand,
  options: Options,
  later: Later,
): Required<Printer> {
  const file = toPath(options.logFile!);
  if (used.size === 0) atScriptEnd(logScriptEnd, "last");
  used.add(file);
  const output = inUse.get(file) ?? logFileAt(file);
  const pretty = prettyPrinter(command, { ...options, output, color: false }, later);
  return {
    ...pretty,
    start(command): void {
      cached(inUse, file, () => output).commands++;
      pretty.start(command);
    },
    exit(command, result): void {
      if (--output.commands === 0) inUse.delete(file);
      pretty.exit(command, result);
    },
  };
}
