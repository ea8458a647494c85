// Follows a process in a pty as a terminal would.
import { ignore, settlesWithin } from "../base/async.ts";
import { concat, encode } from "../base/bytes.ts";
import { formatDuration, milliseconds } from "../base/duration.ts";
import { now } from "../base/timers.ts";
import { expectError, refuseGaps } from "../engine/execution/failure.ts";
import { Reader } from "../result/output/readers.ts";
import { importOptional, installAdvice } from "../runtime/optional_package.ts";
import { LiveProcess, type Process } from "../verbs/process/process.ts";
import type { ExpectOptions } from "../wait/expecter.ts";
import { describePatterns, type Pattern, toPatterns } from "../wait/haystack.ts";
import { cellWidths } from "./cell_widths.ts";
import * as is from "../base/checks.ts";

/** What a terminal shows of a process. */
export interface TerminalScreen {
  /** The cursor's place, counted from 0. */
  readonly cursor: { row: number; column: number };
  /** The rows as one text, without the empty ones at the bottom. */
  text(): string;
  /** Every row, without the spaces at its end. */
  lines(): string[];
  /** Waits until the pattern is on the screen. Its error shows the screen. Default: 30 seconds. */
  expect(pattern: Pattern | readonly Pattern[], options?: ExpectOptions): Promise<void>;
}

/** The part of `@xterm/headless` that is used, so that its types need not be installed. */
interface Emulator {
  rows: number;
  cols: number;
  buffer: {
    active: {
      baseY: number;
      cursorX: number;
      cursorY: number;
      getLine(row: number): { translateToString(): string } | undefined;
    };
  };
  unicode: { activeVersion: string; register(provider: object): void };
  input(data: string): void;
  write(data: Uint8Array): void;
  resize(cols: number, rows: number): void;
  onData(listener: (answer: string) => void): void;
}

interface Exports {
  Terminal: new (options: object) => Emulator;
}

/** Bundlers would fail on a literal name where the package is not installed. */
const PACKAGE = ["@xterm", "headless"].join("/");
const checkExpect = is.shape({ timeout: milliseconds });

async function newEmulator(): Promise<Emulator> {
  const loaded = await importOptional<Exports & { default: Exports }>(PACKAGE).catch((cause) => {
    throw new Error(`screen() needs ${PACKAGE}. ${installAdvice(PACKAGE)}`, { cause });
  });
  const terminal: Emulator = new (loaded.Terminal ?? loaded.default.Terminal)({
    allowProposedApi: true,
    scrollback: 0,
    logLevel: "off",
  });
  // Only this needs a package, so the rest of `runwell/testing` loads from a bare clone on Deno.
  terminal.unicode.register(cellWidths((await import("fast-string-width")).default));
  terminal.unicode.activeVersion = "runwell";
  return terminal;
}

/** Shows a process that was started with `pty`, from its first byte, and answers its queries. */
export async function screen(proc: Process): Promise<TerminalScreen> {
  if (!LiveProcess.hasPty(proc)) {
    is.refuse("The process", "one from start with the pty option", proc);
  }
  const terminal = await newEmulator();
  let catchUp = ignore;
  const { execution, type } = LiveProcess.follow(proc, (cols, rows) => {
    catchUp();
    terminal.resize(cols, rows);
  });
  const { transcript, masker, plan } = execution;
  terminal.onData((answer) => answer !== "" && type(encode(answer)).catch(ignore));
  const reader = new Reader(transcript, ["stdout"], { onGap: refuseGaps(execution) });
  // All that has come is shown at once, so that half a redraw is seldom seen.
  catchUp = () => {
    const pieces: Uint8Array[] = [];
    for (let piece = reader.take(); piece; piece = reader.take()) pieces.push(piece.bytes.slice());
    if (pieces.length === 0) return;
    // xterm.js leaves a write to a timer, except for the first one after a key.
    terminal.input("");
    terminal.write(concat(pieces));
  };
  catchUp();
  reader.attach();
  // The program may wait for the answer to a query, so its output is followed even if nobody looks.
  (async (): Promise<void> => {
    while (!transcript.ended) {
      await transcript.changed();
      catchUp();
    }
  })().catch(ignore).then(() => reader.detach());

  function lines(): string[] {
    catchUp();
    const { active } = terminal.buffer;
    return Array.from(
      { length: terminal.rows },
      (_, row) => active.getLine(active.baseY + row)?.translateToString().trimEnd() ?? "",
    );
  }

  const text = (): string => lines().join("\n").trimEnd();

  /** A prompt such as "Name: " ends in a space that the rows have lost. */
  const padded = (): string => lines().join(" \n");

  async function expect(
    pattern: Pattern | readonly Pattern[],
    options: ExpectOptions = {},
  ): Promise<void> {
    checkExpect(options, "");
    toPatterns(pattern);
    const { timeout = "30s" } = options;
    const end = now() + milliseconds(timeout);
    const isShown = (each: Pattern): boolean =>
      typeof each === "string"
        ? text().includes(each) || padded().includes(each)
        : text().search(each) >= 0;
    while (![pattern].flat().some(isShown) && !plan.options.dryRun) {
      const why = transcript.ended
        ? "ended before it showed"
        : !await settlesWithin(transcript.changed(), end - now()) || now() > end
        ? `did not show, within ${formatDuration(timeout)},`
        : undefined;
      if (!why || [pattern].flat().some(isShown)) continue;
      const picture = masker.mask(text()).replace(/^/gm, "  | ");
      throw expectError(execution, `${why} ${describePatterns(pattern)}`, `${picture}\n`);
    }
  }

  return {
    get cursor(): TerminalScreen["cursor"] {
      catchUp();
      const { cursorX, cursorY } = terminal.buffer.active;
      return { row: cursorY, column: Math.min(cursorX, terminal.cols - 1) };
    },
    text,
    lines,
    expect,
  };
}
