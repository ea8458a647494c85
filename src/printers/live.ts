import { now } from "../base/timers.ts";
import type { Options } from "../options/options.ts";
import type { PrintedCommand, Printer } from "../options/printer.ts";
import { forLog, interleave, joined } from "../result/output/text.ts";
import { type Result, RunResult } from "../result/result.ts";
import { colorReset, harmlessLines } from "../text/escapes.ts";
import { splitLines, withoutFinalLineEnds } from "../text/lines.ts";
import { boardFor, oneLine, seconds } from "./shared/board.ts";
import { painter, screenFor } from "./shared/screen.ts";
import { ending, settingOf } from "./shared/wording.ts";

/** Enough of the latest output to find its last line in. */
const TAIL_LENGTH = 2000;

function failureOutput(result: Result): string {
  const data = RunResult.dataOf(result);
  const output = withoutFinalLineEnds(harmlessLines(joined(interleave(forLog(data), data.masker))));
  return output && splitLines(output + colorReset(output)).map((line) => `    ${line}\n`).join("");
}

/** The `live` printer for one run, or `undefined` if the output is no terminal. */
export function livePrinter(command: PrintedCommand, options: Options): Printer | undefined {
  const board = command.dryRun ? undefined : boardFor(options);
  if (!board) return undefined;
  const screen = screenFor(options.output);
  const paint = painter(options, screen);
  const title = oneLine(command.label ? `[${command.label}] ${command.text}` : command.text) +
    settingOf(command);
  const row = { title, since: now(), tail: "" };
  return {
    start: () => board.add(row),
    data(_, text): void {
      row.tail = (row.tail + text).slice(-TAIL_LENGTH);
    },
    exit(_, result): void {
      board.remove(row);
      const summary = `${title} ${paint("dim", seconds(result.durationMs))}`;
      screen.write(
        RunResult.dataOf(result).cancelled
          ? `${paint("dim", "-")} ${summary} ${paint("dim", "(cancelled)")}\n`
          : result.failed
          ? `${paint("red", "✗")} ${summary} ${ending(result, paint)}\n${failureOutput(result)}`
          : `${paint("green", "✓")} ${summary}\n`,
      );
    },
  };
}
