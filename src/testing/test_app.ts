import { type Readable, Writable } from "node:stream";
import { type Deferred, deferred, ignore, nextTurn } from "../base/async.ts";
import { callable } from "../base/checks.ts";
import { onMicrotask } from "../base/timers.ts";
import { toBytes } from "../engine/stdio/input.ts";
import { ExpectError } from "../result/errors.ts";
import type { StreamName } from "../result/output/capture.ts";
import { Transcript } from "../result/output/transcript.ts";
import { createDecoder } from "../text/decoding.ts";
import { Masker } from "../text/masker.ts";
import { Expecter, type ExpectOptions } from "../wait/expecter.ts";
import type { Match, Pattern } from "../wait/haystack.ts";
import { keyText } from "../wait/keys.ts";
import { AppInput, lineReader } from "./app_input.ts";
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
  /** Sends a key, such as `"enter"`, `"down"` or `"y"`. */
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
  const transcript = new Transcript({ maxOutput: Infinity });
  const expecter = new Expecter(transcript);
  const texts: Record<Channel, string> = { output: "", stdout: "", stderr: "" };
  const seen: Record<Channel, number> = { output: 0, stdout: 0, stderr: 0 };
  let started = false;
  let exited = false;
  let gate: Deferred<void> | undefined;
  /** Whether the program is inside its own call of `pause`. */
  let held = false;
  let stepping = false;
  let settling: Deferred<void> | undefined;
  let failure: { error: unknown } | undefined;
  const input = new AppInput(step);

  function outputStream(stream: StreamName): Writable {
    const decoder = createDecoder("utf-8");
    transcript[stream].used = true;
    const writable = new Writable({
      // With this, `stream.pipeline` would wait for "close" as well as "finish".
      autoDestroy: false,
      write: (chunk: Uint8Array, _, done): void => {
        const text = decoder.write(chunk);
        texts[stream] += text;
        texts.output += text;
        transcript.record(stream, chunk, undefined);
        done();
      },
    });
    // As `process.stdout` does, it reports each end and stays open: Inquirer ends it after every
    // question, and `stream.pipeline` waits for the events.
    writable.end = (...args: unknown[]) => {
      const done = typeof args.at(-1) === "function" ? args.pop() as () => void : ignore;
      if (args[0]) writable.write(args[0], args[1] as BufferEncoding);
      onMicrotask(() => {
        done();
        writable.emit("finish");
      });
      return writable;
    };
    return writable;
  }

  /** Feeds the program for as long as it asks and there is input. */
  async function step(): Promise<void> {
    if (stepping || !started) return;
    stepping = true;
    do {
      // Prompt libraries draw, and attach their key handlers, a turn or two after they listen.
      for (let turn = 0; turn < 3; turn++) await nextTurn();
    } while (!exited && !gate && input.wanted && input.deliver());
    stepping = false;
    if (!exited && !held && !input.wanted && !input.starved) return;
    settling?.resolve();
    settling = undefined;
  }

  async function settle(): Promise<void> {
    if (!started) return;
    const { promise } = settling ??= deferred();
    step();
    await promise;
    throwFailure();
  }

  function throwFailure(): void {
    const unreported = failure;
    failure = undefined;
    if (unreported) throw unreported.error;
  }

  async function run(): Promise<void> {
    if (started) throw new Error("The app has already been run");
    started = true;
    const stdout = outputStream("stdout");
    const streams: AppStreams = {
      input,
      output: stdout,
      stdout,
      stderr: outputStream("stderr"),
      readLine: lineReader(input, stdout),
      pause: () => {
        pause();
        held = true;
        step();
        return gate!.promise;
      },
    };
    const unwatch = watchQuestions(input, (asker) => input.questioned(asker));
    new Promise((resolve) => resolve(program(streams)))
      .then(ignore, (error) => failure = { error })
      .then(() => {
        unwatch();
        exited = true;
        transcript.end(undefined);
        step();
      });
    await settle();
  }

  async function send(data: string | Uint8Array): Promise<void> {
    throwFailure();
    if (exited) throw new Error("The app has exited, so nothing can be sent to it");
    input.enqueue(toBytes(data, "What is sent"));
    await settle();
  }

  function end(): Promise<void> {
    input.enqueue(null);
    return settle();
  }

  function pause(): void {
    gate ??= deferred();
  }

  function resume(): Promise<void> {
    gate?.resolve();
    gate = undefined;
    held = false;
    return settle();
  }

  function expect(
    pattern: Pattern | readonly Pattern[],
    options: ExpectOptions = {},
  ): Promise<Match> {
    return expecter.expect(pattern, options, (reason) => {
      throwFailure();
      const message = `The app ${reason}\n${expecter.latest(new Masker())}`;
      return new ExpectError(message, { command: "testApp" });
    });
  }

  function fresh(channel: Channel): string {
    const text = texts[channel].slice(seen[channel]);
    seen[channel] += text.length;
    return text;
  }

  return {
    get exited(): boolean {
      return exited;
    },
    run,
    send,
    end,
    pause,
    resume,
    expect,
    sendLine: (text = "") => send(`${text}\n`),
    press: async (key) => await send(keyText(key, true)),
    output: () => fresh("output"),
    stdout: () => fresh("stdout"),
    stderr: () => fresh("stderr"),
    entireOutput: () => texts.output,
    entireStdout: () => texts.stdout,
    entireStderr: () => texts.stderr,
  };
}
