// Spinners and bars. On a terminal they are lines of the `live` printer's footer.
import { isThenable } from "../base/async.ts";
import * as is from "../base/checks.ts";
import { every, now } from "../base/timers.ts";
import { beginWork, endWork } from "../base/work_clock.ts";
import { scriptIsDying, watchSignals } from "../engine/stop/guard.ts";
import { say } from "../printers/pretty.ts";
import {
  bar,
  boardFor,
  boardsAreSuspended,
  oneLine,
  seconds,
  spinnerFrame,
  type Widget,
} from "../printers/shared/board.ts";
import { painter, screenFor } from "../printers/shared/screen.ts";
import { coloredLines, displayed, truncate, widthOf } from "./text.ts";

/** Made by {@linkcode progress}. If it is disposed of short of its total, it says that it stopped. */
export interface ProgressBar extends Disposable {
  /** Counts more work as done. Default: 1. */
  advance(amount?: number): void;
  /** Replaces the bar by a last line. It can be repeated. */
  end(): void;
}

/** Off a terminal, the time between two lines. */
const REPORT_MS = 5000;
const REDRAW_MS = 100;
const BYTE_UNITS = ["B", "KiB", "MiB", "GiB", "TiB"];

type Ending = "done" | "failed" | "stopped" | "ended";

interface Task {
  /** Draws now if that is due, as no timer fires during a loop that never waits. */
  refresh(): void;
  end(how: Ending, figures: string): void;
}

/** `share` is from 0 to 1, or `undefined` for a spinner. */
function beginTask(
  label: unknown,
  state: () => { share?: number | undefined; figures: string },
): Task {
  if (typeof label !== "string") is.refuse("The label", "a string", label);
  const title = coloredLines(displayed(label)).join(" ");
  const screen = screenFor();
  const board = boardFor({});
  let shownAt = now();
  const line: Widget = (cols, paint) => {
    const { share, figures } = state();
    const head = truncate(title, Math.max(1, cols - 3 - Math.min(figures.length, cols >> 1)));
    const room = Math.min(30, cols - 4 - widthOf(head) - figures.length);
    const drawn = share !== undefined && room >= 4 ? `${bar(share, room)} ` : "";
    return truncate(
      `${paint("blue", spinnerFrame())} ${head} ${drawn}${paint("dim", figures)}`,
      cols,
    );
  };
  const refresh = (): void => {
    const drawn = board && !boardsAreSuspended();
    if (now() - shownAt < (drawn ? REDRAW_MS : REPORT_MS)) return;
    shownAt = now();
    if (drawn) board.draw();
    else say(screen, `${title}: ${state().figures}`);
  };
  if (!board) say(screen, `${title}...`);
  const hide = board?.show(line) ?? every(REPORT_MS / 4, refresh, false);
  const unwatch = board && watchSignals(() => scriptIsDying() && unwatch!());
  beginWork();
  return {
    refresh,
    end(how, figures): void {
      endWork();
      hide();
      unwatch?.();
      const paint = painter({}, screen);
      const mark = how === "ended"
        ? paint("dim", "•")
        : how === "done"
        ? paint("green", "✓")
        : paint("red", "✗");
      const note = how === "stopped" ? `stopped at ${figures}` : figures;
      say(
        screen,
        board ? `${mark} ${title} ${paint("dim", note)}` : `${title}: ${how}, ${figures}`,
      );
    },
  };
}

/** Spins until the promise or function settles, and settles as it does. */
export async function spinner<T>(
  label: string,
  work: PromiseLike<T> | (() => T | PromiseLike<T>),
): Promise<T> {
  if (typeof work !== "function" && !isThenable(work)) {
    is.refuse("The work", "a promise or a function", work);
  }
  const began = now();
  const task = beginTask(label, () => ({ figures: seconds(now() - began) }));
  let failed = true;
  try {
    const value = await (isThenable(work) ? work : work()) as T;
    failed = false;
    return value;
  } finally {
    task.end(failed ? "failed" : "done", seconds(now() - began));
  }
}

function amountIn(unit: string | undefined, amount: number): string {
  const power = unit === "bytes"
    ? Math.min(BYTE_UNITS.length - 1, Math.floor(Math.log2(Math.max(1, amount)) / 10))
    : 0;
  const name = unit === "bytes" ? BYTE_UNITS[power] : unit && oneLine(unit);
  return `${Number((amount / 1024 ** power).toFixed(1))}${name ? ` ${name}` : ""}`;
}

function timeLeft(total: number): string {
  const [hours, minutes, rest] = [total / 3600, total / 60 % 60, total % 60].map(Math.floor);
  return hours > 0 ? `${hours}h ${minutes}m` : minutes > 0 ? `${minutes}m ${rest}s` : `${rest}s`;
}

const amount = is.where(
  "a number from 0 up",
  (value) => Number.isFinite(value) && Number(value) >= 0,
);
const checkProgress = is.shape({ total: amount, unit: is.text });

/** Shows the share done, the rate and the time left. `unit: "bytes"` scales the figures. */
export function progress(
  label: string,
  options: { total?: number; unit?: string } = {},
): ProgressBar {
  checkProgress(options, "");
  const { total, unit } = options;
  const began = now();
  let done = 0;
  let ended = false;
  const count = (): string =>
    amountIn(unit, done) + (total === undefined ? "" : ` of ${amountIn(unit, total)}`);
  const task = beginTask(label, () => {
    const rate = done * 1000 / Math.max(1, now() - began);
    const share = total === undefined ? undefined : Math.min(1, total && done / total);
    const left = share !== undefined && rate > 0 &&
      `${timeLeft(Math.ceil(Math.max(0, total! - done) / rate))} left`;
    const figures = [
      share !== undefined && `${Math.floor(share * 100)}%`,
      count(),
      `${amountIn(unit, rate)}/s`,
      left,
    ];
    return { share, figures: figures.filter(Boolean).join(", ") };
  });
  const end = (how: Ending): void => {
    if (!ended) task.end(how, `${count()} in ${seconds(now() - began)}`);
    ended = true;
  };
  return {
    advance(more = 1): void {
      amount(more, "The amount");
      done += more;
      if (!ended) task.refresh();
    },
    end: () => end("done"),
    [Symbol.dispose](): void {
      // A disposer is not told of an error, so with no total it cannot know how the work went.
      if (total === undefined) end("ended");
      // Fractions that add up to the total can fall short of it by a rounding error.
      else end(done >= total * (1 - 1e-9) ? "done" : "stopped");
    },
  };
}
