import { cached } from "../base/lazily.ts";
import type { Options } from "../options/options.ts";
import type { PrintedCommand, Printer } from "../options/printer.ts";
import { painter, type Screen, screenFor } from "./screen.ts";
import { finishLine, prefixOf, startLines } from "./wording.ts";

/** How long half a line waits for its end while other commands print too. */
const HOLD_MS = 250;

/** The state of one screen, which all the commands that print to it share. */
interface Shared {
  running: number;
  /** Whose line the cursor is in, if that has no end yet. */
  openLine: object | undefined;
}

const sharedByScreen = new WeakMap<Screen, Shared>();

function sharedOn(screen: Screen): Shared {
  return cached(sharedByScreen, screen, () => ({ running: 0, openLine: undefined }));
}

interface StreamPrinter {
  write(text: string): void;
  flush(): void;
}

/** Prints one stream of one command, with a prefix on each line. */
function streamPrinter(
  screen: Screen,
  prefix: string,
  paint: (text: string) => string,
  onLateError: (error: unknown) => void,
): StreamPrinter {
  const shared = sharedOn(screen);
  const self = { write, flush };
  let held = "";
  let afterReturn = false;
  let timer: NodeJS.Timeout | undefined;

  function write(text: string): void {
    const end = text.lastIndexOf("\n") + 1;
    if (shared.running === 1 || (shared.openLine === self && end === 0)) return flush(text);
    if (end > 0) flush(text.slice(0, end));
    held += text.slice(end);
    if (held === "") return;
    timer ??= setTimeout(() => {
      try {
        flush();
      } catch (error) {
        onLateError(error);
      }
    }, HOLD_MS);
  }

  function flush(more = ""): void {
    clearTimeout(timer);
    timer = undefined;
    let text = held + more;
    held = "";
    if (text === "") return;
    const { openLine } = shared;
    // Only the next character tells a CRLF from a line that is about to be redrawn.
    if (afterReturn && openLine === self) text = `\r${text}`;
    afterReturn = text.endsWith("\r");
    if (afterReturn) text = text.slice(0, -1);
    const hasReturns = text.includes("\r");
    const lines = text.split(hasReturns ? /\r?\r\n|\n/ : "\n");
    const complete = lines.at(-1) === "" && !afterReturn;
    if (complete) lines.pop();
    const redraw = screen.isTerminal() ? `\r${prefix}` : "\r";
    const painted = lines.map(
      hasReturns ? (line) => line.split("\r").map(paint).join(redraw) : paint,
    );
    const start = openLine === self ? "" : (openLine ? "\n" : "") + prefix;
    shared.openLine = complete ? undefined : self;
    screen.write(start + painted.join(`\n${prefix}`) + (complete ? "\n" : ""));
  }

  return self;
}

/** The `pretty` printer, for one run. `onLateError` gets a failure to write from a timer. */
export function prettyPrinter(
  command: PrintedCommand,
  options: Options,
  onLateError: (error: unknown) => void,
): Required<Printer> {
  const screen = screenFor(options.output);
  const shared = sharedOn(screen);
  const paint = painter(options, screen);
  const prefix = prefixOf(command, options, paint);
  const streams = {
    stdout: streamPrinter(screen, `${prefix}\t`, (text) => text, onLateError),
    stderr: streamPrinter(screen, `${prefix}\t`, (text) => paint("red", text), onLateError),
  };
  const say = (lines: string[]): void => {
    const start = shared.openLine ? "\n" : "";
    shared.openLine = undefined;
    screen.write(start + lines.map((line) => `${prefix}${line}\n`).join(""));
  };
  return {
    start(): void {
      shared.running++;
      say(startLines(command, paint));
    },
    data: (_, text, stream) => streams[stream].write(text),
    exit(_, result): void {
      shared.running--;
      streams.stdout.flush();
      streams.stderr.flush();
      if (!command.dryRun) say([finishLine(result, paint)]);
    },
    warn: (_, message) => say([`${paint("boldYellow", "Warning:")} ${message}`]),
  };
}
