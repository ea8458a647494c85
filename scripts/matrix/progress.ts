// Shows how far the matrix is: in one line that is redrawn on a terminal, and otherwise in a new
// line now and then.
import process from "node:process";
import type { Row } from "./runners.ts";

const REDRAW_MS = 500;
const LOG_EVERY_MS = 15_000;
const CLEAR_LINE = "\r\x1b[K";

export interface Progress {
  rowStarted(row: Row): void;
  fileEnded(row: Row): void;
  /** Prints text that stays, above the line of progress. */
  print(text: string): void;
  end(): void;
}

export function startProgress(rows: Row[]): Progress {
  const { stdout } = process;
  const redraws = stdout.isTTY && process.env.TERM !== "dumb";
  const began = performance.now();
  const total = rows.reduce((sum, row) => sum + row.files.length, 0);
  const filesEnded = new Map<Row, number>();

  function status(): string {
    const ended = [...filesEnded.values()].reduce((sum, count) => sum + count, 0);
    const running = [...filesEnded]
      .filter(([row, count]) => count < row.files.length)
      .map(([row, count]) => `${row.name} ${count}/${row.files.length} files`);
    const seconds = Math.round((performance.now() - began) / 1000);
    return `  [${seconds}s, ${Math.floor(100 * ended / total)}%] ${running.join(", ")}`;
  }

  function show(): void {
    // A line that wraps could not be cleared again.
    if (redraws) stdout.write(CLEAR_LINE + status().slice(0, (stdout.columns || 80) - 1));
    else stdout.write(`${status()}\n`);
  }

  const timer = setInterval(show, redraws ? REDRAW_MS : LOG_EVERY_MS);
  return {
    rowStarted: (row) => filesEnded.set(row, 0),
    fileEnded: (row) => filesEnded.set(row, filesEnded.get(row)! + 1),
    print: (text) => stdout.write(`${redraws ? CLEAR_LINE : ""}${text}\n`),
    end(): void {
      clearInterval(timer);
      if (redraws) stdout.write(CLEAR_LINE);
    },
  };
}
