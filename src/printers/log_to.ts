import { hasMethod, refuse } from "../base/checks.ts";
import type { PrintedCommand, Printer } from "../options/printer.ts";
import { RunResult } from "../result/result.ts";
import { fitForStepLog } from "../runtime/workflow_commands.ts";
import { colorReset, harmlessLines, indented } from "../text/escapes.ts";
import { byLine } from "./shared/by_line.ts";
import { finishLine, noPaint, prefixOf, scriptLines, startLines } from "./shared/wording.ts";
import { noteWrite } from "./shared/write_queue.ts";

/** What {@linkcode logTo} writes to, such as `console` or a pino logger. */
export interface Logger {
  /** Gets the start, each line of stdout, and a success. */
  info(message: string): unknown;
  /** Gets each line of stderr, warnings, and a cancelled command. */
  warn(message: string): unknown;
  /** Gets a failure. */
  error(message: string): unknown;
}

/** A printer that writes each line to a logger. */
export function logTo(logger: Logger): Printer {
  if (!["info", "warn", "error"].every((level) => hasMethod(logger, level))) {
    refuse("A logger", "an object with info, warn and error", logger);
  }
  // `console` and pino read "%" as a format only when they get further arguments.
  const log = (level: keyof Logger, command: PrintedCommand, text: string): void => {
    const message = prefixOf(command, {}, noPaint) + fitForStepLog(text) + colorReset(text);
    noteWrite(logger[level](message), message.length);
  };
  return byLine({
    start: (command) => log("info", command, startLines(command, noPaint).join("\n")),
    line(command, line, stream): void {
      for (const state of harmlessLines(line).replace(/\n$/, "").split("\n")) {
        log(stream === "stdout" ? "info" : "warn", command, state);
      }
    },
    exit(command, result): void {
      if (!command.dryRun) {
        const failureLevel = RunResult.dataOf(result).cancelled ? "warn" : "error";
        log(result.failed ? failureLevel : "info", command, finishLine(result, noPaint));
      }
    },
    scriptLog(text, label): void {
      const message = fitForStepLog(scriptLines(text, label, noPaint).join("\n"));
      noteWrite(logger.info(message), message.length);
    },
    warn: (command, message) => log("warn", command, indented(message)),
  });
}
