import { randomId } from "../base/random.ts";
import type { Options } from "../options/options.ts";
import type { PrintedCommand, Printer } from "../options/printer.ts";
import { isUnderActions } from "../runtime/workflow_commands.ts";
import { byLine } from "./shared/by_line.ts";
import { screenFor } from "./shared/screen.ts";
import { reasonOf } from "./shared/wording.ts";

/** Users store these lines: fields may be added, but never changed or removed. */
const FORMAT_VERSION = 1;

/** One JSON object a line. */
export function jsonPrinter(options: Options): Printer {
  const screen = screenFor(options.output);
  const emit = (
    event: string,
    { id, label }: Pick<PrintedCommand, "id" | "label">,
    fields: object,
  ): void => {
    const time = new Date().toISOString();
    const line = JSON.stringify({ version: FORMAT_VERSION, event, id, time, label, ...fields });
    // The runner of GitHub Actions obeys `##[` anywhere in a line. This spelling parses the same.
    screen.writeAsItIs(`${isUnderActions() ? line.replaceAll("##[", "##\\u005b") : line}\n`);
  };
  return byLine({
    start: (command) =>
      emit("start", command, {
        command: command.text,
        cwd: command.cwd,
        env: command.env,
        dryRun: command.dryRun,
      }),
    line: (command, text, stream, partial) => emit("output", command, { stream, text, partial }),
    exit(command, result): void {
      const { exitCode, signal, success, timedOut, durationMs, usage } = result;
      const reason = reasonOf(result);
      emit("exit", command, { exitCode, signal, success, timedOut, durationMs, usage, reason });
    },
    scriptLog: (text, label) => emit("log", { id: randomId(), label }, { text }),
    warn: (command, message) => emit("warning", command, { message }),
  });
}
