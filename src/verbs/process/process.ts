// The handle on a running command.
import { ignore } from "../../base/async.ts";
import { callSiteOf, withCallSite } from "../../base/call_site.ts";
import type { Execution } from "../../engine/execution/execution.ts";
import { expectError, refuseGaps } from "../../engine/execution/failure.ts";
import { terminalSettings } from "../../engine/execution/prepare.ts";
import { HeldPromise } from "../../engine/stop/ending/held_promise.ts";
import { terminalSide } from "../../options/check.ts";
import { toSignal } from "../../options/signal.ts";
import { type StreamName, STREAMS } from "../../result/output/capture.ts";
import { byteStream, LINE_READ_SIZE, lineIterator, Reader } from "../../result/output/readers.ts";
import { whyNotAll } from "../../result/output/wholeness.ts";
import { notWhole, type Result } from "../../result/result.ts";
import type { Secret } from "../../text/secret.ts";
import { Expecter, type ExpectOptions } from "../../wait/expecter.ts";
import type { Match, Pattern } from "../../wait/haystack.ts";
import { keyText } from "../../wait/keys.ts";
import { type EndWatch, watchEnd } from "./end_watch.ts";
import { interact } from "./interact.ts";
import { disconnect, messagesOf, sendMessage } from "./messages.ts";
import { type Sender, senderTo } from "./send.ts";
import { unheardExit } from "./unheard_exit.ts";
import * as is from "../../base/checks.ts";

/** A running command. Output that nobody reads never blocks it. */
export interface Process extends AsyncDisposable {
  /** The process id: the last stage's in a pipeline, and `undefined` if nothing really runs. */
  readonly pid: number | undefined;
  /** The process id of each stage, or `undefined` for one that is no process. */
  readonly pids: readonly (number | undefined)[];
  /** Whether it has not exited yet. */
  readonly running: boolean;
  /** Its input. Closing this is `end()`, and aborting it stops the command. */
  readonly stdin: WritableStream<Uint8Array | string>;
  /** Its captured stdout, from the first byte. */
  readonly stdout: ReadableStream<Uint8Array>;
  /** Its captured stderr, from the first byte. */
  readonly stderr: ReadableStream<Uint8Array>;
  /** The result, however it ends. It never rejects. */
  readonly exited: Promise<Result>;
  /** Aborts when it ends, however it ends. The reason has its status and its last output. */
  readonly signal: AbortSignal;
  /** Its lines, from the first. They end as `done()` would. Leaving the loop stops the command. */
  lines(
    options?: { from?: StreamName | "both"; separator?: string | RegExp },
  ): AsyncIterableIterator<string>;
  /** Under `ipc`, sends a value as JSON, for the child's `process.on("message")`. */
  sendMessage(value: unknown): Promise<void>;
  /** Under `ipc`, what the child gives to `process.send`. Leaving the loop does not stop it. */
  messages<T = unknown>(): AsyncIterableIterator<T>;
  /** Under `ipc`, closes the channel after all that was sent, so that a child which listens can end. */
  disconnect(): Promise<void>;
  /** Writes to its input, and resolves once that was taken. */
  send(data: string | Uint8Array | Secret): Promise<void>;
  /** Sends text and a line end, which in a pty is the Enter key. */
  sendLine(text?: string | Secret): Promise<void>;
  /** Sends a key, such as `"enter"`, `"up"`, `"ctrl+c"` or `"q"`. */
  press(key: string): Promise<void>;
  /** Ends its input, after all that was sent. */
  end(): Promise<void>;
  /** Waits for the earliest match in stdout or stderr, and consumes the output through it. */
  expect(pattern: Pattern | readonly Pattern[], options?: ExpectOptions): Promise<Match>;
  /** Changes the size of its pty. */
  resize(cols: number, rows: number): void;
  /** Connects the real keyboard and screen to it, until it ends. */
  interact(): Promise<Result>;
  /** Sends one signal to the process itself. Default: `killSignal`. */
  kill(signal?: string | number): void;
  /** Ends it with all its descendants. That is no failure. */
  stop(): Promise<Result>;
  /** Settles as `run` would. */
  done(): Promise<Result>;
}

type LinesOptions = Parameters<Process["lines"]>[0];

const checkLines = is.shape({
  from: is.oneOf(["stdout", "stderr", "both"], ""),
  separator: is.where(
    "a string or a RegExp",
    (value) => typeof value === "string" || is.isA(value, "RegExp"),
  ),
});

export const DRY_MATCH: Match = Object.freeze({ index: 0, text: "", groups: {}, before: "" });

export class LiveProcess implements Process {
  readonly pid: number | undefined;
  readonly pids: readonly (number | undefined)[];
  readonly #execution: Execution;
  readonly #expecter: Expecter;
  readonly #sender: Sender;
  readonly #end: EndWatch;
  readonly #streams: Partial<Record<StreamName, ReadableStream<Uint8Array>>> = {};
  #stdin: WritableStream<Uint8Array | string> | undefined;
  readonly #resizeListeners: ((cols: number, rows: number) => void)[] = [];
  #size: { cols: number; rows: number } | undefined;
  #exited: Promise<Result> | undefined;

  /** For `screen()`. `onResize` is called now, and at each change. */
  static follow(
    proc: LiveProcess,
    onResize: (cols: number, rows: number) => void,
  ): { execution: Execution; type: Sender["forward"] } {
    proc.#resizeListeners.push(onResize);
    const { cols, rows } = proc.#size ?? terminalSettings(proc.#execution.plan.options)!;
    onResize(cols, rows);
    return { execution: proc.#execution, type: (bytes) => proc.#sender.forward(bytes) };
  }

  static hasPty(proc: unknown): proc is LiveProcess {
    return proc instanceof LiveProcess && Boolean(proc.#execution.plan.options.pty);
  }

  constructor(execution: Execution) {
    this.pid = execution.pid;
    this.pids = execution.pids;
    this.#execution = execution;
    this.#expecter = new Expecter(execution.transcript);
    this.#sender = senderTo(execution, this.#expecter);
    this.#end = watchEnd(execution);
  }

  get signal(): AbortSignal {
    return this.#end.signal();
  }

  get running(): boolean {
    return this.#execution.runs();
  }

  get stdin(): WritableStream<Uint8Array | string> {
    return this.#stdin ??= new WritableStream({
      write: (chunk) => this.send(chunk),
      close: () => this.end(),
      abort: (cause) =>
        this.#execution.halt({ kind: "stream", what: "was stopped: its input failed", cause }),
    });
  }

  get stdout(): ReadableStream<Uint8Array> {
    return this.#stream("stdout");
  }

  get stderr(): ReadableStream<Uint8Array> {
    return this.#stream("stderr");
  }

  #stream(name: StreamName): ReadableStream<Uint8Array> {
    const execution = this.#execution;
    return this.#streams[name] ??= byteStream(execution.transcript, name, {
      onGap: refuseGaps(execution),
      checkEnd: () => this.#checkEnd([name]),
    });
  }

  get exited(): Promise<Result> {
    this.#end.attended();
    this.#execution.keepScriptAlive();
    const result = (): Promise<Result> => this.#execution.outcome.then(({ result }) => result);
    return this.#exited ??= HeldPromise.for(result(), result);
  }

  lines(options: LinesOptions = {}): AsyncIterableIterator<string> {
    checkLines(options, "");
    const { from = "stdout", separator } = options;
    const streams = from === "both" ? STREAMS : [from];
    const onGap = refuseGaps(this.#execution);
    const reader = new Reader(this.#execution.transcript, streams, { onGap }, LINE_READ_SIZE);
    return lineIterator(reader, {
      separator,
      onLeave: () => this.stop(),
      unreadable: (stream, reason) => this.#notWhole(stream, reason),
      checkEnd: () => this.#checkEnd(streams),
    });
  }

  #notWhole(stream: StreamName, reason: string): Error {
    const { masker, plan } = this.#execution;
    return notWhole(masker.mask(plan.text), stream, reason);
  }

  /** Throws what a reader of these streams ends with. One that was merged into the other is no loss. */
  #checkEnd(streams: StreamName[]): void {
    const { transcript, plan } = this.#execution;
    this.#end.attended();
    if (transcript.failure) throw transcript.failure;
    const isCaptured = streams.some((name) => transcript[name].used);
    for (const name of streams) {
      const reason = whyNotAll(transcript[name], !isCaptured && !plan.options.dryRun);
      if (reason) throw this.#notWhole(name, reason);
    }
  }

  sendMessage(value: unknown): Promise<void> {
    return sendMessage(this.#execution, value);
  }

  messages<T = unknown>(): AsyncIterableIterator<T> {
    return messagesOf(this.#execution, this.#end.attended) as AsyncIterableIterator<T>;
  }

  disconnect(): Promise<void> {
    return disconnect(this.#execution);
  }

  send(data: string | Uint8Array | Secret): Promise<void> {
    return this.#sender.send([data]);
  }

  sendLine(text: string | Secret = ""): Promise<void> {
    const { pipes, plan } = this.#execution;
    // Enter sends CR. A `raw` terminal would not turn that into the LF that ends a line for `read`.
    const asEnter = pipes.terminal && !terminalSettings(plan.options)!.raw;
    return this.#sender.send([text, asEnter ? "\r" : "\n"]);
  }

  async press(key: string): Promise<void> {
    const { terminal, applicationCursor } = this.#execution.pipes;
    const text = keyText(key, terminal !== undefined, applicationCursor);
    await this.#sender.send([text]).catch((error) =>
      this.running ? Promise.reject(error) : ignore()
    );
  }

  end(): Promise<void> {
    return this.#sender.end();
  }

  expect(pattern: Pattern | readonly Pattern[], options: ExpectOptions = {}): Promise<Match> {
    const execution = this.#execution;
    if (execution.plan.options.dryRun) return Promise.resolve(DRY_MATCH);
    const callSite = callSiteOf(this.expect);
    return this.#expecter.expect(pattern, options, async (reason) => {
      const outcome = execution.transcript.ended ? await execution.outcome : undefined;
      if (outcome) this.#end.attended();
      const why = outcome?.cause ? `${reason}: it ${outcome.cause.what}` : reason;
      const cause = outcome?.cause && outcome.error;
      const output = this.#expecter.latest(execution.masker);
      const error = expectError(execution, why, output, { result: outcome?.result, cause });
      return withCallSite(error, callSite);
    });
  }

  resize(cols: number, rows: number): void {
    terminalSide(cols, "cols");
    terminalSide(rows, "rows");
    if (!this.#execution.plan.options.pty) throw new TypeError("resize needs the pty option");
    this.#size = { cols, rows };
    for (const listener of this.#resizeListeners) listener(cols, rows);
    this.#execution.pipes.terminal?.resize(cols, rows);
  }

  interact(): Promise<Result> {
    this.#end.attended();
    return interact(this.#execution, (bytes) => this.#sender.forward(bytes), () => this.end());
  }

  kill(signal: string | number = this.#execution.plan.options.killSignal ?? "SIGTERM"): void {
    const name = toSignal(signal, "signal");
    if (this.running) this.#end.sent(name);
    this.#execution.kill(name);
  }

  async stop(): Promise<Result> {
    const exit = !this.#end.wasToldToEnd() && unheardExit(this.#execution);
    if (exit) await exit;
    const { result } = await this.#execution.stop();
    this.#end.dismiss();
    return result;
  }

  done(): Promise<Result> {
    return HeldPromise.for(this.#done(), () => this.#done());
  }

  async #done(): Promise<Result> {
    this.#end.attended();
    this.#execution.keepScriptAlive();
    const { result, error } = await this.#execution.outcome;
    if (error) throw error;
    return result;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.stop();
  }
}
