import { type Readable, Writable } from "node:stream";
import { type Deferred, deferred, ignore, nextTurn } from "../base/async.ts";
import { callable } from "../base/checks.ts";
import { Expecter, type ExpectOptions } from "../expect/expecter.ts";
import type { Match, Pattern } from "../expect/haystack.ts";
import { keyText } from "../expect/keys.ts";
import type { StreamName } from "../output/capture.ts";
import { Transcript } from "../output/transcript.ts";
import { ExpectError } from "../result/errors.ts";
import { toBytes } from "../stdio/input.ts";
import { createDecoder } from "../text/decoding.ts";
import { lineSplitter } from "../text/lines.ts";
import { Masker } from "../text/masker.ts";
import { AppInput } from "./app_input.ts";
import { watchQuestions } from "./questions.ts";

/** What a program under test gets in place of the process's streams. */
export interface AppStreams {
  /** Its stdin. */
  input: Readable;
  /** The same as `stdout`, under the name that `node:readline` uses. */
  output: Writable;
  /** Its stdout. */
  stdout: Writable;
  /** Its stderr. */
  stderr: Writable;
  /** Writes the prompt, and reads a line without its ending. Gives `null` at the end of input. */
  readLine(prompt?: string): Promise<string | null>;
  /** Holds the program until the test calls `resume()`. */
  pause(): Promise<void>;
}

/** A program under test. Each promise resolves once it waits for input, is paused or has ended. */
export interface TestApp {
  /** Whether the program has returned or thrown. */
  readonly exited: boolean;
  /** Starts the program. */
  run(): Promise<void>;
  /** Gives it input, which is queued until it reads. */
  send(data: string | Uint8Array): Promise<void>;
  /** Sends text and a line end. */
  sendLine(text?: string): Promise<void>;
  /** Sends a key, such as `"enter"` or `"down"`. */
  press(key: string): Promise<void>;
  /** Ends its input. */
  end(): Promise<void>;
  /** Holds it at its next read, whatever input is queued. */
  pause(): void;
  /** Lets it go on. */
  resume(): Promise<void>;
  /** Waits for a pattern in its output, as a process's `expect` does. */
  expect(pattern: Pattern | readonly Pattern[], options?: ExpectOptions): Promise<Match>;
  /** Both streams since the last call. */
  output(): string;
  /** Stdout since the last call. */
  stdout(): string;
  /** Stderr since the last call. */
  stderr(): string;
  /** Both streams, from the start. */
  entireOutput(): string;
  /** Stdout, from the start. */
  entireStdout(): string;
  /** Stderr, from the start. */
  entireStderr(): string;
}

type Channel = StreamName | "output";

class App implements TestApp {
  exited = false;
  readonly #program: (streams: AppStreams) => unknown;
  readonly #input = new AppInput();
  readonly #transcript = new Transcript({ maxOutput: Infinity });
  readonly #expecter = new Expecter(this.#transcript);
  readonly #texts: Record<Channel, string> = { output: "", stdout: "", stderr: "" };
  readonly #seen: Record<Channel, number> = { output: 0, stdout: 0, stderr: 0 };
  #started = false;
  #paused: Deferred<void> | undefined;
  /** Whether the program is inside its own call of `pause`. */
  #held = false;
  #stepping = false;
  #settled: Deferred<void> | undefined;
  #failure: { error: unknown } | undefined;

  constructor(program: (streams: AppStreams) => unknown) {
    this.#program = program;
    this.#input.onDemand = () => void this.#step();
  }

  #writable(stream: StreamName): Writable {
    const decoder = createDecoder("utf-8");
    this.#transcript[stream].used = true;
    const writable = new Writable({
      write: (chunk: Uint8Array, _, done): void => {
        const text = decoder.write(chunk);
        this.#texts[stream] += text;
        this.#texts.output += text;
        this.#transcript.record(stream, chunk, undefined);
        done();
      },
    });
    // Like the process's own, it outlives a prompt library that ends it after each question.
    writable.end = (chunk?: unknown) => {
      if (chunk && typeof chunk !== "function") writable.write(chunk);
      return writable;
    };
    return writable;
  }

  #lineReader(stdout: Writable): AppStreams["readLine"] {
    const input = this.#input;
    const decoder = createDecoder("utf-8");
    const splitter = lineSplitter();
    const lines: string[] = [];
    return async (prompt) => {
      if (prompt) stdout.write(prompt);
      while (lines.length === 0 && !input.readableEnded) {
        await new Promise<void>((resolve) => {
          const take = (chunk?: Uint8Array | string): void => {
            input.off("data", take).off("end", take).pause();
            const text = typeof chunk === "object" ? decoder.write(chunk) : chunk;
            lines.push(...text ? splitter.write(text.replace(/\r$/, "\n")) : splitter.end());
            resolve();
          };
          input.on("data", take).on("end", take).resume();
        });
      }
      return lines.shift() ?? null;
    };
  }

  /** Feeds the program for as long as it asks and there is input. */
  async #step(): Promise<void> {
    if (this.#stepping || !this.#started) return;
    this.#stepping = true;
    do {
      // Prompt libraries draw, and attach their key handlers, a turn or two after they listen.
      for (let turn = 0; turn < 3; turn++) await nextTurn();
    } while (!this.exited && !this.#paused && this.#input.wanted && this.#input.deliver());
    this.#stepping = false;
    if (!this.exited && !this.#held && !this.#input.wanted && !this.#input.starved) return;
    this.#settled?.resolve();
    this.#settled = undefined;
  }

  async #settle(): Promise<void> {
    if (!this.#started) return;
    const { promise } = this.#settled ??= deferred();
    this.#step();
    await promise;
    this.#throwFailure();
  }

  #throwFailure(): void {
    const failure = this.#failure;
    this.#failure = undefined;
    if (failure) throw failure.error;
  }

  async run(): Promise<void> {
    if (this.#started) throw new Error("The app has already been run");
    this.#started = true;
    const stdout = this.#writable("stdout");
    const streams: AppStreams = {
      input: this.#input,
      output: stdout,
      stdout,
      stderr: this.#writable("stderr"),
      readLine: this.#lineReader(stdout),
      pause: () => {
        this.pause();
        this.#held = true;
        this.#step();
        return this.#paused!.promise;
      },
    };
    const unwatch = watchQuestions(this.#input, (asker) => this.#input.questioned(asker));
    new Promise((resolve) => resolve(this.#program(streams)))
      .then(ignore, (error) => this.#failure = { error })
      .then(() => {
        unwatch();
        this.exited = true;
        this.#transcript.end(undefined);
        this.#step();
      });
    await this.#settle();
  }

  async send(data: string | Uint8Array): Promise<void> {
    this.#throwFailure();
    if (this.exited) throw new Error("The app has exited, so nothing can be sent to it");
    this.#input.enqueue(toBytes(data, "What is sent"));
    await this.#settle();
  }

  sendLine(text = ""): Promise<void> {
    return this.send(`${text}\n`);
  }

  async press(key: string): Promise<void> {
    await this.send(keyText(key, true));
  }

  end(): Promise<void> {
    this.#input.enqueue(null);
    return this.#settle();
  }

  pause(): void {
    this.#paused ??= deferred();
  }

  resume(): Promise<void> {
    this.#paused?.resolve();
    this.#paused = undefined;
    this.#held = false;
    return this.#settle();
  }

  expect(pattern: Pattern | readonly Pattern[], options: ExpectOptions = {}): Promise<Match> {
    return this.#expecter.expect(pattern, options, (reason) => {
      this.#throwFailure();
      const message = `The app ${reason}\n${this.#expecter.latest(new Masker())}`;
      return new ExpectError(message, { command: "testApp" });
    });
  }

  #fresh(channel: Channel): string {
    const text = this.#texts[channel].slice(this.#seen[channel]);
    this.#seen[channel] += text.length;
    return text;
  }

  output = (): string => this.#fresh("output");
  stdout = (): string => this.#fresh("stdout");
  stderr = (): string => this.#fresh("stderr");
  entireOutput = (): string => this.#texts.output;
  entireStdout = (): string => this.#texts.stdout;
  entireStderr = (): string => this.#texts.stderr;
}

/**
 * Wraps an interactive program, to run it in this process on streams that the test controls.
 *
 * ```ts
 * import { testApp } from "@runwell/runwell/testing";
 *
 * const app = testApp(async ({ output, readLine }) => {
 *   output.write(`Hello, ${await readLine("Name? ")}`);
 * });
 * await app.run();
 * await app.sendLine("world");
 * await app.expect("Hello, world");
 * ```
 */
export function testApp(program: (streams: AppStreams) => unknown): TestApp {
  callable(program, "The program");
  return new App(program);
}
