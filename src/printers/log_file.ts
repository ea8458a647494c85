// The `pretty` log, appended to the file that `logFile` names.
import { coded, codeOf, messageOf } from "../base/describe.ts";
import { cached } from "../base/lazily.ts";
import type { Options } from "../options/options.ts";
import type { PrintedCommand, Printer } from "../options/printer.ts";
import { toPath } from "../options/value.ts";
import { fs } from "../runtime/builtins.ts";
import { withoutEscapes } from "../text/escapes.ts";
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

/** The printer behind `logFile`, for one run. */
export function logFilePrinter(
  command: PrintedCommand,
  options: Options,
  later: Later,
): Required<Printer> {
  const file = toPath(options.logFile!);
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
