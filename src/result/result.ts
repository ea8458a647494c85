import { messageOf } from "../base/describe.ts";
import { type Capture, interleave } from "../output/capture.ts";
import { excerpt } from "../output/excerpt.ts";
import { splitLines, withoutBom, withoutFinalLineEnds } from "../text/lines.ts";
import type { Masker } from "../text/masker.ts";
import { INSPECT } from "../text/secret.ts";

type Summary = "command" | "pid" | "exitCode" | "signal" | "failed" | "timedOut" | "dryRun";

/** What a result is made from. */
export interface ResultData extends Pick<Result, Summary | "durationMs"> {
  /** Whether the library ended it. */
  stopped: boolean;
  stdout: Capture;
  stderr: Capture;
  /** Whether a terminal turned each LF into CRLF. */
  terminal: boolean;
  masker: Masker;
  stages?: Result[];
}

/** How a command ended, and what it wrote. */
export interface Result {
  /** Text that can be pasted into a shell. */
  readonly command: string;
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
  /** Whether `keep` or `maxOutput` dropped output. */
  readonly truncated: boolean;
  /** Whether this was a dry run. */
  readonly dryRun: boolean;
  /** How long it took. */
  readonly durationMs: number;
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
  /** Stdout without final line endings or a leading byte-order mark. */
  text(): string;
  /** Stdout parsed as JSON. The `SyntaxError` for other text names the command. */
  json<T = unknown>(): T;
  /** Stdout split on LF and CRLF, or on `separator`. A final separator adds no empty item. */
  lines(separator?: string | RegExp): string[];
}

export class RunResult implements Result {
  readonly command: string;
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
  readonly #data: ResultData;
  #output: string | undefined;

  static dataOf(result: Result): ResultData {
    return (result as RunResult).#data;
  }

  constructor(data: ResultData) {
    this.#data = data;
    this.command = data.masker.mask(data.command);
    this.pid = data.pid;
    this.exitCode = data.exitCode;
    this.signal = data.signal;
    this.success = !data.failed;
    this.failed = data.failed;
    this.exited = data.exitCode !== null;
    this.timedOut = data.timedOut;
    this.truncated = data.stdout.truncated || data.stderr.truncated;
    this.dryRun = data.dryRun;
    this.durationMs = data.durationMs;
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
    return this.#output ??= interleave(stdout, stderr).map((piece) => piece.text).join("");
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

  #body(): string {
    const text = withoutBom(this.stdout);
    return this.#data.terminal ? text.replace(/\r?\r\n/g, "\n") : text;
  }

  text(): string {
    return withoutFinalLineEnds(this.#body());
  }

  json<T = unknown>(): T {
    try {
      return JSON.parse(this.text());
    } catch (error) {
      throw new SyntaxError(`The output of \`${this.command}\` is not JSON: ${this.#why(error)}`);
    }
  }

  #why(error: unknown): string {
    const { stdout, masker } = this.#data;
    if (this.dryRun) return "a dry run has no output";
    if (stdout.truncated) return "part of it was dropped by keep or maxOutput";
    if (stdout.total === 0) return "it is empty";
    if (this.stdout.includes("\0")) return "it holds NUL bytes. If it is UTF-16, set encoding";
    // The parser quotes a fragment of the text, in which a secret could not be recognised.
    return masker.active ? excerpt(stdout, masker) : messageOf(error);
  }

  lines(separator?: string | RegExp): string[] {
    const lines = separator === undefined
      ? splitLines(this.#body())
      : this.#body().split(separator);
    if (lines.at(-1) === "") lines.pop();
    return lines;
  }

  toJSON(): object {
    const { masker, stages } = this.#data;
    return { ...this, stdout: masker.mask(this.stdout), stderr: masker.mask(this.stderr), stages };
  }

  [INSPECT](): object {
    const { masker, stdout, stderr, stages } = this.#data;
    const streams = { stdout: excerpt(stdout, masker), stderr: excerpt(stderr, masker) };
    return { ...this, ...streams, ...stages && { stages } };
  }
}
