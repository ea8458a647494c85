import { cached } from "../base/lazily.ts";
import { type Cancel, startTimer } from "../base/timers.ts";
import type { Options } from "../options/options.ts";
import type { PrintedCommand, Printer } from "../options/printer.ts";
import { STREAMS } from "../result/output/capture.ts";
import { RunResult } from "../result/result.ts";
import { colorReset, harmless, indented, unfinishedFrom, withoutEscapes } from "../text/escapes.ts";
import { BinaryFilter } from "./shared/binary.ts";
import { sizeOf } from "./shared/footer.ts";
import { painter, type Screen, screenFor } from "./shared/screen.ts";
import { finishLine, prefixOf, scriptLines, startLines } from "./shared/wording.ts";

/** How long half a line waits for its end while other commands print too. */
const HOLD_MS = 250;

/** The state of one screen, which all the commands that print to it share. */
interface Shared {
  running: number;
  /** The stream printer whose unfinished line the cursor is in. */
  openLine: object | undefined;
}

const sharedByScreen = new WeakMap<Screen, Shared>();

function sharedOn(screen: Screen): Shared {
  return cached(sharedByScreen, screen, () => ({ running: 0, openLine: undefined }));
}

/** Writes whole lines, after ending one that a command has left open. */
export function say(screen: Screen, ...lines: string[]): void {
  const shared = sharedOn(screen);
  const start = shared.openLine ? "\n" : "";
  shared.openLine = undefined;
  if (start || lines.length > 0) screen.write(start + lines.map((line) => `${line}\n`).join(""));
}

/** Runs a write that a timer makes, so that its failure reaches the run. */
export type Later = (print: () => void) => void;

interface StreamPrinter {
  write(text: string): void;
  end(): void;
}

/** Prints one stream of one command, with a prefix on each line. */
function streamPrinter(
  screen: Screen,
  prefix: string,
  paint: (text: string) => string,
  later: Later,
): StreamPrinter {
  const shared = sharedOn(screen);
  const self = { write, end };
  let held = "";
  let heldEscape = "";
  let reset = "";
  /** Whether the open line ended in CR. Only what comes next tells a CRLF from a redraw. */
  let afterReturn = false;
  /** The length of the open line's latest state, and of the longest one before it. */
  let [drawn, longest] = [0, 0];
  let cancelTimer: Cancel | undefined;

  function write(raw: string): void {
    const all = heldEscape + raw;
    heldEscape = all.slice(unfinishedFrom(all));
    const text = harmless(all.slice(0, all.length - heldEscape.length));
    if (text.includes("\x1b")) reset = colorReset(text);
    const end = text.lastIndexOf("\n") + 1;
    if (shared.running === 1 || (shared.openLine === self && end === 0)) return flush(text);
    if (end > 0) flush(text.slice(0, end));
    held += text.slice(end);
    if (held !== "") cancelTimer ??= startTimer(HOLD_MS, () => later(flush));
  }

  /** Spaces over what a longer state of the line has left on the terminal. */
  function wipe(): string {
    const spaces = " ".repeat(Math.max(0, Math.min(longest, sizeOf(screen).cols) - drawn));
    longest = drawn;
    return spaces;
  }

  /** A progress bar is redrawn behind its prefix, or off a terminal gets a line for each state. */
  function withRedraws(text: string): string {
    let drawing = "";
    for (const part of text.split(/([\r\n])/)) {
      if (part === "\r") afterReturn = true;
      else if (part === "\n") {
        drawing += `${wipe()}\n${prefix}`;
        [afterReturn, drawn, longest] = [false, 0, 0];
      } else if (part !== "") {
        if (afterReturn && drawn > 0) {
          drawing += screen.isTerminal() ? `${wipe()}\r${prefix}` : `\n${prefix}`;
          drawn = 0;
        }
        afterReturn = false;
        drawn += withoutEscapes(part).length;
        drawing += paint(part);
      }
    }
    return drawing;
  }

  function flush(more = ""): void {
    cancelTimer?.();
    cancelTimer = undefined;
    const text = held + more;
    held = "";
    if (text === "") return;
    const { openLine } = shared;
    if (openLine !== self) [afterReturn, drawn, longest] = [false, 0, 0];
    let body: string;
    if (afterReturn || longest > 0 || text.includes("\r")) body = withRedraws(text);
    else {
      const lines = text.split("\n");
      drawn = (lines.length > 1 ? 0 : drawn) + withoutEscapes(lines.at(-1)!).length;
      body = lines.map(paint).join(`\n${prefix}`);
    }
    const complete = text.endsWith("\n");
    const start = openLine === self ? "" : (openLine ? "\n" : "") + prefix;
    shared.openLine = complete ? undefined : self;
    screen.write(start + (complete ? body.slice(0, -prefix.length) : body));
  }

  /** A colour that the command left on, such as "conceal", must not reach the lines after it. */
  function end(): void {
    flush();
    const rest = (shared.openLine === self ? wipe() : "") + reset;
    if (rest !== "") screen.write(rest);
  }

  return self;
}

/** The `pretty` printer, for one run. */
export function prettyPrinter(
  command: PrintedCommand,
  options: Options,
  later: Later,
): Required<Printer> {
  const screen = screenFor(options.output);
  const shared = sharedOn(screen);
  const paint = painter(options, screen);
  const prefix = prefixOf(command, options, paint);
  const streams = {
    stdout: streamPrinter(screen, `${prefix}\t`, (text) => text, later),
    stderr: streamPrinter(screen, `${prefix}\t`, (text) => paint("red", text), later),
  };
  const filters = { stdout: new BinaryFilter(), stderr: new BinaryFilter() };
  const print = (lines: string[]): void => say(screen, ...lines.map((line) => prefix + line));
  return {
    start(): void {
      shared.running++;
      print(startLines(command, paint));
    },
    data(_, text, stream): void {
      if (filters[stream].passes(text)) streams[stream].write(text);
    },
    exit(_, result): void {
      shared.running--;
      streams.stdout.end();
      streams.stderr.end();
      for (const stream of STREAMS.filter((each) => filters[each].held)) {
        const { total } = RunResult.dataOf(result)[stream];
        print([`\t${paint("dim", `(${stream} holds binary data, and is ${total} bytes long)`)}`]);
      }
      if (!command.dryRun) print([finishLine(result, paint)]);
    },
    scriptLog: (text, label) => say(screen, ...scriptLines(text, label, paint)),
    warn: (_, message) =>
      print(`${paint("boldYellow", "Warning:")} ${indented(message)}`.split("\n")),
  };
}
