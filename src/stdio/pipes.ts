// The pipes between the processes of one run, and between them and the script.
import { ignore } from "../base/async.ts";
import { encode } from "../base/bytes.ts";
import type { Cancel } from "../base/timers.ts";
import type { Plan } from "../command/plan.ts";
import type { Capture } from "../output/capture.ts";
import type { Transcript } from "../output/transcript.ts";
import type { Program } from "../program/program.ts";
import type { Adapter, Child, Sink, Source, Terminal } from "../runtime/adapter.ts";
import { watchingCursorMode } from "./cursor_mode.ts";
import type { Descriptor, Descriptors, Output } from "./descriptors.ts";
import type { Destinations } from "./destinations.ts";
import { fdInput, feed, type InputEvents, type InputReader, openInput } from "./input.ts";
import { type Deliver, Pump } from "./pump.ts";
import { type TerminalInput, terminalInput } from "./terminal_input.ts";

/** What a child finds at one descriptor. The same object at two of them means one pipe for both. */
export type Redirection =
  | "null"
  | "closed"
  | "terminal"
  | Descriptor
  | { betweenStages: true }
  | { read(source: Source, fd?: number): void }
  | { write(sink: Sink): void };

/** The parts of a run that its pipes connect. */
export interface PipeContext extends InputEvents {
  plan: Plan;
  adapter: Adapter;
  descriptors: Descriptors;
  destinations: Destinations;
  transcript: Transcript;
  /** Whether stdin stays open for the script to write to. */
  interactive: boolean;
}

export class Pipes {
  /** Present if the script is to write to the first stage. */
  stdin: Sink | undefined;
  terminal: Terminal | undefined;
  /** Whether the terminal's program has asked for the other form of the arrow keys. */
  applicationCursor = false;
  /** Each stage's own stderr, in a pipeline. */
  readonly stderrs: (Capture | undefined)[] = [];
  readonly #context: PipeContext;
  /** With the descriptor that each reads, where that is known. */
  readonly #pumps = new Map<Pump, number | undefined>();
  readonly #betweenStages: Pump[] = [];
  readonly #sinks: Sink[] = [];
  readonly #stopFeeds: Cancel[] = [];
  readonly #afterStart: (() => void)[] = [];
  #typed: TerminalInput | undefined;

  constructor(context: PipeContext) {
    this.#context = context;
  }

  useTerminal(terminal: Terminal, kind: "local" | "raw" | "remote"): void {
    this.terminal = terminal;
    this.#typed = terminalInput(terminal, kind);
  }

  /** The script's ends of the output pipes that are still open, where they are known. */
  outputFds(): number[] {
    return [...this.#pumps].flatMap(([pump, fd]) => pump.finished ? [] : fd ?? []);
  }

  #pump(source: Source, deliver: Deliver, fd?: number): Pump {
    const onError = (error: unknown): void => this.#context.failed("reading its output", error);
    const pump = new Pump(source, deliver, onError);
    this.#pumps.set(pump, fd);
    return pump;
  }

  #outputPipe(output: Output | "closed", program?: Program): Redirection {
    if (typeof output === "string" || "fd" in output) return output;
    return {
      read: (source, fd) =>
        this.#pump(
          program?.supervisor?.filter(source) ?? source,
          this.#context.destinations.tee(output),
          fd,
        ),
    };
  }

  /** `reader` is `undefined` where the script will write by hand. */
  #inputPipe(
    program: Pick<Program, "preamble">,
    reader: (() => InputReader) | undefined,
  ): Redirection {
    return { write: (sink) => this.#connectInput(this.#keep(sink, program), reader) };
  }

  #keep(sink: Sink, { preamble }: Pick<Program, "preamble">): Sink {
    this.#sinks.push(sink);
    if (preamble === undefined) return sink;
    const sent = sink.write(encode(preamble)).catch(ignore);
    return {
      write: (bytes) => sent.then(() => sink.write(bytes)),
      close: () => void sent.then(() => sink.close()),
    };
  }

  #connectInput(sink: Sink, reader: (() => InputReader) | undefined): void {
    if (!reader) return void (this.stdin = sink);
    this.#afterStart.push(() => this.#stopFeeds.push(feed(reader(), sink, this.#context)));
  }

  #firstInput(program: Program): Redirection {
    const typed = this.#typed;
    const { plan: { options: { input, detached } }, descriptors, interactive } = this.#context;
    const given = descriptors.stdin();
    const byHand = interactive && input === undefined && given === undefined && !detached;
    const reader = byHand ? undefined : () => openInput(input ?? []);
    if (typed && given === undefined) {
      this.#connectInput(typed, reader);
      return "terminal";
    }
    if (typeof given === "object") {
      return program.preamble ? this.#inputPipe(program, () => fdInput(given)) : given;
    }
    return byHand || input !== undefined || program.preamble
      ? this.#inputPipe(program, reader)
      : "null";
  }

  /** The two ends of the pipe from `writer` to `next`. */
  #join(writer: () => Child, next: Program): [Redirection, Redirection] {
    if (this.#context.adapter.pipes && !next.preamble) {
      const pipe = { betweenStages: true } as const;
      return [pipe, pipe];
    }
    const sources: Source[] = [];
    const copyTo = (sink: Sink): void => {
      const pumps = sources.map((source) => {
        const pump: Pump = this.#pump(source, (chunk) =>
          chunk
            ? sink.write(chunk).catch(() => {
              // A runtime's "pipe" may be a socket, whose writer would get ECONNRESET instead.
              writer().kill("SIGPIPE");
              pump.close();
            })
            : undefined);
        return pump;
      });
      this.#betweenStages.push(...pumps);
      Promise.all(pumps.map((pump) => pump.done.promise)).then(() => sink.close());
    };
    return [
      { read: (source) => void sources.push(source) },
      { write: (sink) => copyTo(this.#keep(sink, next)) },
    ];
  }

  redirectionsFor(programs: Program[], childAt: (index: number) => Child): Redirection[][] {
    const typed = this.#typed;
    const { plan: { options, stages }, descriptors, transcript } = this.#context;
    const last = programs.at(-1)!;
    const stream = options.stdout === "stderr" ? "stderr" : "stdout";
    const merged = options.stdout === "stderr" || options.stderr === "stdout";
    const filtered = merged && programs.some((program) => program.supervisor);
    const final = descriptors.output(stream, options, typed !== undefined || filtered);
    let stdout = this.#outputPipe(final, typed && last);
    if (this.terminal) {
      const { read } = stdout as { read(source: Source): void };
      this.#afterStart.push(() =>
        read(watchingCursorMode(this.terminal!.source, (on) => this.applicationCursor = on))
      );
      stdout = "terminal";
    }
    let input = this.#firstInput(programs[0]);
    return programs.map((program, index) => {
      const stage = program.stages.at(-1)!;
      const position = stages.indexOf(stage);
      const [out, next] = program === last
        ? [stdout]
        : this.#join(() => childAt(index), programs[index + 1]);
      const own = stage.own.stderr;
      let err: Redirection;
      if (typed && (stage.options.stderr ?? "stdout") === "stdout") err = "terminal";
      else if (own === "stdout" && !program.supervisor) err = out;
      else if (merged && (own === undefined || own === "stdout")) {
        err = program.supervisor ? this.#outputPipe(final, program) : stdout;
      } else {
        const copy = stages.length > 1 ? transcript.newCapture("stderr") : undefined;
        const chosen = own === "stdout" ? options : stage.options;
        this.stderrs[position] = copy;
        err = this.#outputPipe(
          descriptors.output("stderr", chosen, !!program.supervisor, copy),
          program,
        );
      }
      const all = [
        input,
        out,
        err,
        ...descriptors.extras(stage).map((to) =>
          typeof to === "object" && "input" in to
            ? this.#inputPipe({}, () => openInput(to.input))
            : this.#outputPipe(to)
        ),
      ];
      input = next!;
      return all;
    });
  }

  /** Begins what had to wait until every stage had started. */
  begin(): void {
    for (const task of this.#afterStart) task();
  }

  /** The sinks stay open, since at EOF a command would act on half its input as if it were all. */
  stopFeeding(): void {
    for (const stop of this.#stopFeeds) stop();
  }

  /** For after the exit. Resolves when all the output has been read. */
  async drain(): Promise<void> {
    this.stopFeeding();
    this.#typed?.release();
    for (const pump of this.#betweenStages) pump.close();
    for (const sink of this.#sinks) sink.close();
    this.terminal?.drain();
    await Promise.all([...this.#pumps.keys()].map((pump) => pump.drain()));
    if ([...this.#pumps.keys()].some((pump) => pump.abandoned)) {
      this.#context.transcript.abandoned = true;
    }
    this.terminal?.source.close();
  }
}
