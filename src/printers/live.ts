import { ignore } from "../base/async.ts";
import type { Options } from "../options/options.ts";
import type { PrintedCommand, Printer } from "../options/printer.ts";
import { type Result, RunResult } from "../result/result.ts";
import { atScriptEnd } from "../runtime/script_end.ts";
import { withoutEscapes, withVisibleControls } from "../text/escapes.ts";
import { splitLines, withoutFinalLineEnds } from "../text/lines.ts";
import { fit } from "../text/width.ts";
import { footerOn, sizeOf } from "./footer.ts";
import { isDumb, type Paint, painter, type Screen, screenFor } from "./screen.ts";
import { ending } from "./wording.ts";

const SPINNER = "⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏";
const FRAME_MS = 80;
/** Enough of the latest output to find its last line in. */
const TAIL_LENGTH = 2000;

interface Row {
  title: string;
  since: number;
  tail: string;
}

function oneLine(text: string): string {
  return withVisibleControls(text.replace(/[\n\t]/g, " "));
}

function seconds(ms: number): string {
  return `${(ms / 1000).toFixed(1)}s`;
}

/** All the running and queued commands of one screen. */
class Board {
  readonly #screen: Screen;
  readonly #footer: (lines: string[]) => void;
  readonly #rows = new Set<Row>();
  readonly #paint: Paint;
  #queued = 0;
  #done = 0;
  #stop: (() => void) | undefined;

  constructor(screen: Screen, paint: Paint) {
    this.#screen = screen;
    this.#footer = footerOn(screen);
    this.#paint = paint;
  }

  enqueue(): () => void {
    this.#queued++;
    return () => {
      this.#queued--;
      this.#stopIfIdle();
    };
  }

  add(row: Row): void {
    this.#rows.add(row);
    if (this.#stop) return;
    const timer = setInterval(() => this.#draw(), FRAME_MS);
    timer.unref();
    const cancel = atScriptEnd(() => this.#stop?.());
    this.#stop = () => {
      this.#stop = undefined;
      this.#done = 0;
      clearInterval(timer);
      cancel();
      this.#footer([]);
    };
    this.#draw();
  }

  remove(row: Row): void {
    if (this.#rows.delete(row)) this.#done++;
    this.#stopIfIdle();
  }

  #stopIfIdle(): void {
    if (this.#rows.size + this.#queued === 0) this.#stop?.();
  }

  #draw(): void {
    const { cols, rows } = sizeOf(this.#screen);
    const total = this.#done + this.#rows.size + this.#queued;
    // Half the screen stays free for what scrolls by.
    const room = Math.max(0, Math.min(rows - 2, Math.ceil(rows / 2)));
    const bar = total > 1 && room > 1 ? [this.#bar(total, cols)] : [];
    const shown = [...this.#rows].slice(0, room - bar.length);
    try {
      this.#footer([...shown.map((row) => this.#line(row, cols)), ...bar]);
    } catch { /* The run's own next write reports a broken output. */ }
  }

  #line({ title, since, tail }: Row, cols: number): string {
    const now = performance.now();
    const spinner = SPINNER[Math.floor(now / FRAME_MS) % SPINNER.length];
    const latest = withoutEscapes(tail).split(/[\r\n]/).findLast((line) => line.trim() !== "") ??
      "";
    const head = fit(
      `${seconds(now - since)} ${title}`,
      latest ? Math.ceil((cols - 2) * 0.6) : cols - 2,
    );
    const rest = fit(latest && `  ${oneLine(latest.trim())}`, cols - 2 - head.cells);
    return `${this.#paint("blue", spinner)} ${head.text}${this.#paint("dim", rest.text)}`;
  }

  #bar(total: number, cols: number): string {
    const counts = ` ${this.#done}/${total} done, ${this.#rows.size} running`;
    const width = Math.max(4, Math.min(30, cols - counts.length));
    const filled = Math.floor(width * this.#done / total);
    return fit("█".repeat(filled) + "░".repeat(width - filled) + counts, cols).text;
  }
}

const boards = new WeakMap<Screen, Board>();

function boardFor(options: Options): Board | undefined {
  const screen = screenFor(options.output);
  if (!screen.isTerminal() || isDumb()) return undefined;
  if (!boards.has(screen)) boards.set(screen, new Board(screen, painter(options, screen)));
  return boards.get(screen);
}

/** Counts a waiting command in the progress bar, until the result is called. */
export function noteQueued(options: Options): () => void {
  return (options.printer === "live" && boardFor(options)?.enqueue()) || ignore;
}

function failureOutput(result: Result): string {
  const output = withoutFinalLineEnds(RunResult.dataOf(result).masker.mask(result.output));
  return output && splitLines(output).map((line) => `    ${line}\n`).join("");
}

/** The `live` printer for one run, or `undefined` if the output is no terminal. */
export function livePrinter(command: PrintedCommand, options: Options): Printer | undefined {
  const board = command.dryRun ? undefined : boardFor(options);
  if (!board) return undefined;
  const screen = screenFor(options.output);
  const paint = painter(options, screen);
  const title = oneLine(command.label ? `[${command.label}] ${command.text}` : command.text);
  const row = { title, since: performance.now(), tail: "" };
  return {
    start: () => board.add(row),
    data: (_, text) => void (row.tail = (row.tail + text).slice(-TAIL_LENGTH)),
    exit(_, result): void {
      board.remove(row);
      const summary = `${title} ${paint("dim", seconds(result.durationMs))}`;
      screen.write(
        result.failed
          ? `${paint("red", "✗")} ${summary} ${ending(result, paint)}\n${failureOutput(result)}`
          : `${paint("green", "✓")} ${summary}\n`,
      );
    },
  };
}
