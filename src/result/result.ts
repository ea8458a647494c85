import { refuseArguments } from "../base/checks.ts";
import { markAsOurs } from "../base/copies.ts";
import { messageOf, shorten } from "../base/describe.ts";
import type { Usage } from "../runtime/adapter.ts";
import { fitForStepLog } from "../runtime/workflow_commands.ts";
import { isValid } from "../text/decoding.ts";
import { indented, withVisibleControls } from "../text/escapes.ts";
import {
  hasOnlyCrEnds,
  splitLines,
  withoutBom,
  withoutFinalLineEnds,
  withoutTerminalReturns,
} from "../text/lines.ts";
import type { Masker } from "../text/masker.ts";
import { INSPECT } from "../text/secret.ts";
import type { Capture } from "./output/capture.ts";
import { excerpt } from "./output/excerpt.ts";
import { interleave, joined, textPieces } from "./output/text.ts";
import { NOT_TEXT, ONLY_CR, whyNotAll, whyNotKept } from "./output/wholeness.ts";

type Summary =
  | "command"
  | "pid"
  | "exitCode"
  | "signal"
  | "failed"
  | "timedOut"
  | "dryRun"
  | "usage";

/** What a result is made from. */
export interface ResultData extends Pick<Result, Summary | "durationMs"> {
  host?: string | undefined;
  /** Whether the library ended it. */
  stopped: boolean;
  /** Whether that was for the failure of another command or job. */
  cancelled: boolean;
  /** Why it failed, where its status does not say. It is not masked yet. */
  reason?: string | undefined;
  stdout: Capture;
  stderr: Capture;
  /** Whether a terminal turned each LF into CRLF. */
  terminal: boolean;
  masker: Masker;
  /** Gives a warning, unless the run's printer has had the same one. */
  warn(message: string): void;
  /** Whether a background job held an output open, and the run did not wait for it. */
  abandoned: boolean;
  /** For any error about it. They are not masked yet. */
  notes: string[];
  stages?: Result[];
}

/** How a command ended, and what it wrote. */
export interface Result {
  /** Text that can be pasted into a shell. */
  readonly command: string;
  /** The target as given to `ssh()` or `docker()`. A failed pipeline has that of its failed stage. */
  readonly host?: string | undefined;
  /** The process id: the last stage's in a pipeline, and `undefined` if nothing really ran. */
  readonly pid: number | undefined;
  /** The exit status, or `null` after a signal. */
  readonly exitCode: number | null;
  /** The signal that ended the process. */
  readonly signal: string | null;
  /** Whether `run` would resolve. */
  readonly success: boolean;
  /** The opposite of `success`. */
  readonly failed: boolean;
  /** Whether the process exited by itself, with any status, and was not killed by a signal. */
  readonly exited: boolean;
  /** Whether `timeout` or `idleTimeout` stopped it. */
  readonly timedOut: boolean;
  /** Whether `keep` or `maxOutput` dropped output, or a background job may still write some. */
  readonly truncated: boolean;
  /** Whether this was a dry run. */
  readonly dryRun: boolean;
  /** How long it took. */
  readonly durationMs: number;
  /** Processor time and memory, or `undefined` where they cannot be known. */
  readonly usage: Usage | undefined;
  /** Captured stdout, untrimmed. */
  readonly stdout: string;
  /** Captured stderr, untrimmed. */
  readonly stderr: string;
  /** Both streams, in arrival order. */
  readonly output: string;
  /** Captured stdout, undecoded. */
  readonly stdoutBytes: Uint8Array;
  /** Captured stderr, undecoded. */
  readonly stderrBytes: Uint8Array;
  /** A result for each stage. A single command is its own only stage. */
  readonly stages: readonly Result[];
  /** Stdout without final line endings or a byte-order mark. It throws unless that is whole text. */
  text(): string;
  /** Stdout parsed as JSON. The `SyntaxError` for other text names the command. */
  json<T = unknown>(): T;
  /** Stdout split on LF and CRLF, or on `separator`. A final separator adds no empty item. */
  lines(separator?: string | RegExp): string[];
  /** The same as `text()`. */
  toString(): string;
}

/** Its `result` has what there is. `command` must be masked already. */
export function notWhole(
  command: string,
  stream: string,
  reason: string,
  result?: Result,
): TypeError {
  const error = new TypeError(
    fitForStepLog(
      indented(withVisibleControls(`The ${stream} of \`${shorten(command, 200)}\` ${reason}`)),
    ),
  );
  return Object.defineProperty(error, "result", { value: result });
}

export class RunResult implements Result {
  readonly command: string;
  declare readonly host?: string;
  readonly pid: number | undefined;
  readonly exitCode: number | null;
  readonly signal: string | null;
  readonly success: boolean;
  readonly failed: boolean;
  readonly exited: boolean;
  readonly timedOut: boolean;
  readonly truncated: boolean;
  readonly dryRun: boolean;
  readonly durationMs: number;
  readonly usage: Usage | undefined;
  readonly #data: ResultData;
  #output: string | undefined;

  static dataOf(result: Result): ResultData {
    return (result as RunResult).#data;
  }

  constructor(data: ResultData) {
    this.#data = data;
    this.command = data.masker.mask(data.command);
    if (data.host !== undefined) this.host = data.masker.mask(data.host);
    this.pid = data.pid;
    this.exitCode = data.exitCode;
    this.signal = data.signal;
    this.success = !data.failed;
    this.failed = data.failed;
    this.exited = data.exitCode !== null;
    this.timedOut = data.timedOut;
    this.truncated = data.stdout.truncated || data.stderr.truncated || data.abandoned;
    this.dryRun = data.dryRun;
    this.durationMs = data.durationMs;
    this.usage = data.usage;
  }

  get stdout(): string {
    return this.#data.stdout.text();
  }

  get stderr(): string {
    return this.#data.stderr.text();
  }

  get output(): string {
    const { stdout, stderr } = this.#data;
    if (stdout.total === 0 || stderr.total === 0) return stdout.text() + stderr.text();
    return this.#output ??= joined(interleave([stdout, stderr]));
  }

  get stdoutBytes(): Uint8Array {
    return this.#data.stdout.bytes();
  }

  get stderrBytes(): Uint8Array {
    return this.#data.stderr.bytes();
  }

  get stages(): readonly Result[] {
    return this.#data.stages ?? [this];
  }

  /** Its text as a value. A command gets UTF-8, which cannot stand for bytes that were not text. */
  static asArgument(result: RunResult, name: string): string {
    const { stdout, warn } = result.#data;
    RunResult.checkWhole(result);
    if (result.#hasInvalidBytes()) {
      throw new TypeError(
        `${name} is the output of \`${
          shorten(result.command, 200)
        }\`, which is not valid ${stdout.encoding} text, so a ` +
          "command would get other bytes. Pass its stdoutBytes as input, as to xargs, or set encoding",
      );
    }
    const text = result.text();
    if (!stdout.encoding.startsWith("utf") && /\P{ASCII}/u.test(text)) {
      warn(
        `Output in ${stdout.encoding} becomes UTF-8 as an argument, so a file name in it changes.`,
      );
    }
    return text;
  }

  /** It throws unless all of stdout is there, or all that the user's own `keep` asked for. */
  static checkWhole(result: Result, why = whyNotKept): void {
    const { stdout, dryRun, exitCode, signal } = RunResult.dataOf(result);
    const reason = why(stdout, !dryRun && (exitCode ?? signal) !== null);
    if (reason) throw notWhole(result.command, "stdout", reason, result);
  }

  /** For a loop that has had all the lines. */
  static checkFollowed(result: Result): void {
    RunResult.checkWhole(result, whyNotAll);
  }

  #hasInvalidBytes(): boolean {
    const { stdout } = this.#data;
    return stdout.text().includes("\uFFFD") &&
      !isValid(stdout.bytes(), stdout.encoding, stdout.unfinished);
  }

  #body(): string {
    RunResult.checkWhole(this);
    if (this.#data.stdout.declaredEncoding === "unstated" && this.#hasInvalidBytes()) {
      throw notWhole(this.command, "stdout", NOT_TEXT, this);
    }
    const text = withoutBom(this.stdout);
    return this.#data.terminal ? withoutTerminalReturns(text) : text;
  }

  text(...args: unknown[]): string {
    refuseArguments("text", args);
    return withoutFinalLineEnds(this.#body());
  }

  toString(): string {
    return this.text();
  }

  json<T = unknown>(): T {
    const text = this.text();
    try {
      return JSON.parse(text);
    } catch (error) {
      const place = this.host === undefined ? "" : ` on ${this.host}`;
      const message = `The output of \`${this.command}\`${place} is not JSON: ${this.#why(error)}`;
      throw new SyntaxError(fitForStepLog(indented(withVisibleControls(message))));
    }
  }

  #why(error: unknown): string {
    const { stdout, masker } = this.#data;
    if (this.dryRun) return "a dry run has no output";
    if (stdout.truncated) return "part of it was dropped by keep";
    if (stdout.total === 0) return "it is empty";
    if (this.stdout.includes("\0")) return "it holds NUL bytes. If it is UTF-16, set encoding";
    // The parser quotes a fragment of the text, in which a secret could not be recognised.
    const masked = joined(textPieces(stdout, masker)) !== this.stdout;
    return masked ? excerpt(stdout, masker) : messageOf(error);
  }

  lines(separator?: string | RegExp): string[] {
    const text = this.#body();
    if (separator === undefined && hasOnlyCrEnds(text)) {
      throw notWhole(this.command, "stdout", ONLY_CR, this);
    }
    const lines = separator === undefined ? splitLines(text) : text.split(separator);
    if (lines.at(-1) === "") lines.pop();
    return lines;
  }

  toJSON(): object {
    const { masker, stdout, stderr, stages } = this.#data;
    const masked = (capture: Capture): string => joined(textPieces(capture, masker));
    return { ...this, stdout: masked(stdout), stderr: masked(stderr), stages };
  }

  [INSPECT](): object {
    const { masker, stdout, stderr, stages } = this.#data;
    const streams = { stdout: excerpt(stdout, masker), stderr: excerpt(stderr, masker) };
    return { ...this, ...streams, ...stages && { stages } };
  }
}

markAsOurs(RunResult);
