// The footer of the `live` printer: all the running and queued commands of one screen.
import { ignore } from "../../base/async.ts";
import { cached } from "../../base/lazily.ts";
import { every, now } from "../../base/timers.ts";
import type { Options } from "../../options/options.ts";
import { atScriptEnd } from "../../runtime/script_end.ts";
import { withoutEscapes, withVisibleControls } from "../../text/escapes.ts";
import { fit } from "../../text/width.ts";
import { footerOn, sizeOf } from "./footer.ts";
import { isDumb, type Paint, painter, type Screen, screenFor } from "./screen.ts";
import { isHeld } from "./write_queue.ts";

const SPINNER = "⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏";
const FRAME_MS = 80;

export interface Row {
  title: string;
  since: number;
  tail: string;
}

/** How far a call of `parallel` has come. */
export interface Tally {
  done: number;
  failed: number;
  running: number;
  /** `undefined` while the items may go on. */
  total: number | undefined;
}

interface Board {
  /** Has the bar count these jobs in place of commands, until the returned function is called. */
  countJobs(tally: Tally): () => void;
  /** Counts a waiting command, until the returned function is called. */
  enqueue(): () => void;
  add(row: Row): void;
  remove(row: Row): void;
  /** Shows a line that is no command's, until the returned function is called. */
  show(line: Widget): () => void;
  draw(): void;
}

export type Widget = (cols: number, paint: Paint) => string;

export function spinnerFrame(): string {
  return SPINNER[Math.floor(now() / FRAME_MS) % SPINNER.length];
}

export function bar(share: number, width: number): string {
  const filled = Math.floor(width * Math.min(1, share));
  return "█".repeat(filled) + "░".repeat(width - filled);
}

export function oneLine(text: string): string {
  return withVisibleControls(text.replace(/[\n\t]/g, " "));
}

export function seconds(ms: number): string {
  return `${(ms / 1000).toFixed(1)}s`;
}

function rowLine({ title, since, tail }: Row, cols: number, paint: Paint): string {
  const time = now();
  const latest = withoutEscapes(tail).split(/[\r\n]/).findLast((line) => line.trim() !== "") ?? "";
  const headCells = latest ? Math.ceil((cols - 2) * 0.6) : cols - 2;
  const head = fit(`${seconds(time - since)} ${title}`, headCells);
  const rest = fit(latest && `  ${oneLine(latest.trim())}`, cols - 2 - head.cells);
  return `${paint("blue", spinnerFrame())} ${head.text}${paint("dim", rest.text)}`;
}

function barLine({ done, failed, running, total }: Tally, cols: number): string {
  const failures = failed > 0 ? `, ${failed} failed` : "";
  const counts = `${done}${total ? `/${total}` : ""} done${failures}, ${running} running`;
  if (!total) return fit(counts, cols).text;
  const width = Math.max(4, Math.min(30, cols - counts.length - 1));
  return fit(`${bar((done + failed) / total, width)} ${counts}`, cols).text;
}

const showing = new Set<(lines: string[]) => void>();
let suspended = false;

export function clearBoards(): void {
  for (const footer of showing) footer([]);
}

/** Gives the terminals back until the result is called, for a time in which the script may just die. */
export function suspendBoards(): () => void {
  suspended = true;
  clearBoards();
  return () => suspended = false;
}

export function boardsAreSuspended(): boolean {
  return suspended;
}

function boardOn(screen: Screen, paint: Paint): Board {
  const footer = footerOn(screen);
  const running = new Set<Row>();
  const queued = new Set<object>();
  const widgets = new Set<Widget>();
  const tallies = new Set<Tally>();
  let done = 0;
  let cancels: (() => void)[] = [];

  function draw(): void {
    if (isHeld() || suspended || cancels.length === 0) return;
    const { cols, rows } = sizeOf(screen);
    const total = done + running.size + queued.size;
    // Half the screen stays free for what scrolls by.
    const room = Math.max(0, Math.min(rows - 2, Math.ceil(rows / 2)));
    const commands = total > 1 ? [{ done, failed: 0, running: running.size, total }] : [];
    const summary = (tallies.size > 0 ? [...tallies] : commands).slice(0, Math.max(0, room - 1))
      .map((tally) => barLine(tally, cols));
    const own = [...widgets].slice(0, room - summary.length).map((line) => line(cols, paint));
    const shown = [...running].slice(0, room - summary.length - own.length);
    try {
      footer([...own, ...shown.map((row) => rowLine(row, cols, paint)), ...summary]);
    } catch { /* The run's own next write reports a broken output. */ }
  }

  function stop(): void {
    for (const cancel of cancels.splice(0)) cancel();
    showing.delete(footer);
    footer([]);
  }

  function leave(set: Set<object>, item: object): void {
    if (!set.delete(item) || running.size + queued.size > 0) return;
    done = 0;
    if (widgets.size + tallies.size === 0) stop();
  }

  function join<T>(set: Set<T>, item: T): void {
    set.add(item);
    if (cancels.length > 0) return;
    cancels = [every(FRAME_MS, draw, false), atScriptEnd(stop)];
    showing.add(footer);
    draw();
  }

  return {
    countJobs(tally): () => void {
      join(tallies, tally);
      return () => leave(tallies, tally);
    },
    enqueue(): () => void {
      const dequeue = (): void => leave(queued, dequeue);
      queued.add(dequeue);
      return dequeue;
    },
    add: (row) => join(running, row),
    show(line): () => void {
      join(widgets, line);
      return () => leave(widgets, line);
    },
    draw,
    remove(row): void {
      done++;
      leave(running, row);
    },
  };
}

const boards = new WeakMap<Screen, Board>();

export function boardFor(options: Options): Board | undefined {
  const screen = screenFor(options.output);
  if (!screen.isTerminal() || isDumb()) return undefined;
  return cached(boards, screen, () => boardOn(screen, painter(options, screen)));
}

/** Counts a waiting command in the progress bar, until the returned function is called. */
export function noteQueued(options: Options): () => void {
  return (options.printer === "live" && boardFor(options)?.enqueue()) || ignore;
}
