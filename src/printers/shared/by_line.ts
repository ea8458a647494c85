import { cached } from "../../base/lazily.ts";
import type { PrintedCommand, Printer } from "../../options/printer.ts";
import type { StreamName } from "../../result/output/capture.ts";
import { type LineSplitter, lineSplitter } from "../../text/lines.ts";

/** A line that grows longer than this is handed on in parts, so that memory stays bounded. */
const LONGEST_PART = 2 ** 20;

/** Makes a printer that gets lines in place of `data`. After a `partial` one, its line goes on. */
export function byLine(
  printer: Required<Omit<Printer, "data">> & {
    line(command: PrintedCommand, line: string, stream: StreamName, partial?: true): void;
  },
): Printer {
  const splitters = new WeakMap<PrintedCommand, Map<StreamName, LineSplitter>>();
  return {
    start: printer.start,
    warn: printer.warn,
    scriptLog: printer.scriptLog,
    data(command, text, stream): void {
      const splitter = cached(cached(splitters, command, () => new Map()), stream, lineSplitter);
      for (const line of splitter.write(text)) printer.line(command, line, stream);
      const part = splitter.takeOver(LONGEST_PART);
      if (part !== "") printer.line(command, part, stream, true);
    },
    exit(command, result): void {
      for (const [stream, splitter] of splitters.get(command) ?? []) {
        for (const line of splitter.end()) printer.line(command, line, stream);
      }
      printer.exit(command, result);
    },
  };
}
