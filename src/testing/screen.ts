// Follows a process in a pty as a terminal would.
import { deferred, ignore, settlesWithin } from "../base/async.ts";
import { concat, encode } from "../base/bytes.ts";
import * as is from "../base/checks.ts";
import { formatDuration, milliseconds } from "../base/duration.ts";
import { now } from "../base/timers.ts";
import { refuseGaps, running } from "../execution/failure.ts";
import type { ExpectOptions } from "../expect/expecter.ts";
import { describePatterns, type Pattern, toPatterns } from "../expect/haystack.ts";
import { Reader } from "../output/readers.ts";
import { LiveProcess, type Process } from "../process/process.ts";
import { ExpectError } from "../result/errors.ts";
import { importOptional, installAdvice } from "../runtime/optional_package.ts";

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
  write(data: string | Uint8Array, done?: () => void): void;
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
  return new (loaded.Terminal ?? loaded.default.Terminal)({
    allowProposedApi: true,
    scrollback: 0,
    logLevel: "off",
  });
}

/** Shows a process that was started with `pty`, from its first byte, and answers its queries. */
export async function screen(proc: Process): Promise<TerminalScreen> {
  if (!LiveProcess.hasPty(proc)) {
    is.refuse("The process", "one from start with the pty option", proc);
  }
  const terminal = await newEmulator();
  const { execution, type } = LiveProcess.follow(
    proc,
    (cols, rows) => terminal.write("", () => terminal.resize(cols, rows)),
  );
  const { transcript, masker, plan } = execution;
  const command = masker.mask(plan.text);
  terminal.onData((answer) => type(encode(answer)).catch(ignore));
  const reader = new Reader(transcript, ["stdout"], { onGap: refuseGaps(execution) });
  const show = (bytes: Uint8Array | string): Promise<void> =>
    new Promise((resolve) => terminal.write(bytes, resolve));
  /** All that has come is shown at once, so that half a redraw is seldom seen. */
  const arrived = (): Uint8Array => {
    const pieces: Uint8Array[] = [];
    for (let piece = reader.take(); piece; piece = reader.take()) pieces.push(piece.bytes.slice());
    return concat(pieces);
  };
  reader.attach();
  await show(arrived());
  let changed = deferred();
  let ended = false;
  (async (): Promise<void> => {
    for (let bytes = arrived(); bytes.length > 0 || !transcript.ended; bytes = arrived()) {
      await (bytes.length > 0 ? show(bytes) : transcript.changed());
      changed.resolve();
      changed = deferred();
    }
  })().catch(ignore).then(() => {
    reader.detach();
    ended = true;
    changed.resolve();
  });

  function lines(): string[] {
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
      const why = ended
        ? "ended before it showed"
        : !await settlesWithin(changed.promise, end - now()) || now() > end
        ? `did not show, within ${formatDuration(timeout)},`
        : undefined;
      if (!why || [pattern].flat().some(isShown)) continue;
      const picture = plan.options.outputInError === false
        ? ""
        : `\n${text().replace(/^/gm, "  | ")}`;
      throw new ExpectError(
        masker.mask(`${running(command)} ${why} ${describePatterns(pattern)}${picture}`),
        { command },
      );
    }
  }

  return {
    get cursor(): TerminalScreen["cursor"] {
      const { cursorX, cursorY } = terminal.buffer.active;
      return { row: cursorY, column: Math.min(cursorX, terminal.cols - 1) };
    },
    text,
    lines,
    expect,
  };
}
