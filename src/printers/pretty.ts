import type { Options } from "../options/options.ts";
import type { PrintedCommand, Printer } from "../options/printer.ts";
import type { StreamName } from "../output/capture.ts";
import { painter, type Screen, screenFor } from "./screen.ts";
import { finishLine, prefixOf, startLines } from "./wording.ts";

/** How long half a line waits for its end while other commands print too. */
const HOLD_MS = 250;

/** What the commands that print to one screen must agree on. */
interface Shared {
  running: number;
  /** Whose line the cursor is in, if that has no end yet. */
  openLine: object | undefined;
}

const sharedByScreen = new WeakMap<Screen, Shared>();

/** Prints one stream of one command, with a prefix on each line. */
class StreamLines {
  readonly #screen: Screen;
  readonly #shared: Shared;
  readonly #prefix: string;
  readonly #paint: (text: string) => string;
  #held = "";
  #afterReturn = false;
  #timer: NodeJS.Timeout | undefined;

  constructor(screen: Screen, shared: Shared, prefix: string, paint: (text: string) => string) {
    this.#screen = screen;
    this.#shared = shared;
    this.#prefix = prefix;
    this.#paint = paint;
  }

  write(text: string, onLateError: (error: unknown) => void): void {
    const shared = this.#shared;
    const end = text.lastIndexOf("\n") + 1;
    if (shared.running === 1 || (shared.openLine === this && end === 0)) return this.flush(text);
    if (end > 0) this.flush(text.slice(0, end));
    this.#held += text.slice(end);
    if (this.#held === "") return;
    this.#timer ??= setTimeout(() => {
      try {
        this.flush();
      } catch (error) {
        onLateError(error);
      }
    }, HOLD_MS);
  }

  flush(more = ""): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    let text = this.#held + more;
    this.#held = "";
    if (text === "") return;
    const { openLine } = this.#shared;
    // Only the next character tells a CRLF from a line that is about to be redrawn.
    if (this.#afterReturn && openLine === this) text = `\r${text}`;
    this.#afterReturn = text.endsWith("\r");
    if (this.#afterReturn) text = text.slice(0, -1);
    const hasReturns = text.includes("\r");
    const lines = text.split(hasReturns ? /\r?\r\n|\n/ : "\n");
    const complete = lines.at(-1) === "" && !this.#afterReturn;
    if (complete) lines.pop();
    const redraw = this.#screen.isTerminal() ? `\r${this.#prefix}` : "\r";
    const painted = lines.map(
      hasReturns ? (line) => line.split("\r").map(this.#paint).join(redraw) : this.#paint,
    );
    const start = openLine === this ? "" : (openLine ? "\n" : "") + this.#prefix;
    this.#shared.openLine = complete ? undefined : this;
    this.#screen.write(start + painted.join(`\n${this.#prefix}`) + (complete ? "\n" : ""));
  }
}

/** The `pretty` printer, for one run. `onLateError` gets a failure to write from a timer. */
export function prettyPrinter(
  command: PrintedCommand,
  options: Options,
  onLateError: (error: unknown) => void,
): Required<Printer> {
  const screen = screenFor(options.output);
  const shared = sharedByScreen.get(screen) ?? { running: 0, openLine: undefined };
  sharedByScreen.set(screen, shared);
  const paint = painter(options, screen);
  const prefix = prefixOf(command, options, paint);
  const streams: Record<StreamName, StreamLines> = {
    stdout: new StreamLines(screen, shared, `${prefix}\t`, (text) => text),
    stderr: new StreamLines(screen, shared, `${prefix}\t`, (text) => paint("red", text)),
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
    data: (_, text, stream) => streams[stream].write(text, onLateError),
    exit(_, result): void {
      shared.running--;
      streams.stdout.flush();
      streams.stderr.flush();
      if (!command.dryRun) say([finishLine(result, paint)]);
    },
    warn: (_, message) => say([`${paint("boldYellow", "Warning:")} ${message}`]),
  };
}
