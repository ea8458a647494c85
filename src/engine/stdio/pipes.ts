// The pipes between the processes of one run, and between them and the script.
import { ignore, settlesWithin } from "../../base/async.ts";
import { encode } from "../../base/bytes.ts";
import type { Cancel } from "../../base/timers.ts";
import type { Adapter, Child, Sink, Source, Terminal } from "../../runtime/adapter.ts";
import { pollPipes } from "../../runtime/polling.ts";
import type { Program } from "../program/program.ts";
import { afterMarker } from "./after_marker.ts";
import { watchingCursorMode } from "./cursor_mode.ts";
import type { Descriptor, Output } from "./descriptors.ts";
import type { Destinations } from "./destinations.ts";
import { fdChunks, feed, type InputEvents, type InputReader, openInput } from "./input.ts";
import { LOOK_MS, waitsForHelpers, watchLateOutput } from "./late_output.ts";
import { type Mailbox, openMailbox } from "./mailbox.ts";
import { type Deliver, Pump } from "./pump.ts";
import { type TerminalInput, terminalInput } from "./terminal_input.ts";
import { wire, type Wired } from "./wiring.ts";

/**
 * What a child finds at one descriptor. The same object at two of them means one pipe for both.
 * One with both `read` and `write` is a socket.
 */
export type Redirection =
  | "null"
  | "closed"
  | "terminal"
  | Descriptor
  | { betweenStages: true }
  | { read(source: Source, fd?: number): void; feedsStage?: true }
  | { write(sink: Sink): void };

/** The parts of a run that its pipes connect. */
export interface PipeContext extends InputEvents, Wired {
  adapter: Adapter;
  destinations: Destinations;
  cause: unknown;
  /** Resolves once there is a `cause`. */
  halted: Promise<void>;
  /** Whether stdin stays open for the script to write to. */
  isDriven: boolean;
}

export class Pipes {
  /** Present if the script is to write to the first stage. */
  stdin: Sink | undefined;
  /** Present under `ipc`. */
  mailbox: Mailbox | undefined;
  terminal: Terminal | undefined;
  /** Whether the terminal's program has asked for the other form of the arrow keys. */
  applicationCursor = false;
  readonly #context: PipeContext;
  readonly #pumps: Pump[] = [];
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
    return this.#pumps.flatMap(({ finished, fd }) => finished ? [] : fd ?? []);
  }

  #pump(source: Source, deliver: Deliver, fd?: number): Pump {
    const onError = (error: unknown): void => this.#context.failed("reading its output", error);
    const pump = new Pump(source, deliver, onError, fd);
    this.#pumps.push(pump);
    return pump;
  }

  #outputPipe(output: Output | "closed", program?: Program): Redirection {
    if (typeof output === "string" || "fd" in output) return output;
    const { destinations } = this.#context;
    return {
      read: (source, fd) => this.#pump(source, destinations.tee(output, program), fd),
    };
  }

  /** `reader` is `undefined` where the script will write by hand. */
  #inputPipe(reader: (() => InputReader) | undefined, preamble?: string): Redirection {
    return { write: (sink) => this.#connectInput(this.#keep(sink, preamble), reader) };
  }

  #keep(sink: Sink, preamble?: string): Sink {
    this.#sinks.push(sink);
    if (preamble === undefined) return sink;
    const sent = sink.write(encode(preamble)).catch(ignore);
    return {
      write: (bytes) => sent.then(() => sink.write(bytes)),
      close: () => sent.then(() => sink.close()),
    };
  }

  #connectInput(sink: Sink, reader: (() => InputReader) | undefined): void {
    if (!reader) this.stdin = sink;
    else this.#afterStart.push(() => this.#stopFeeds.push(feed(reader(), sink, this.#context)));
  }

  #messagePipe(): Redirection {
    const mailbox = this.mailbox = openMailbox((error) =>
      this.#context.failed("its message channel", error)
    );
    return {
      read: (source: Source) => this.#pump(source, mailbox.receive),
      write: (sink) => mailbox.sink = this.#keep(sink),
    };
  }

  #firstInput({ preamble }: Program): Redirection {
    const typed = this.#typed;
    const { plan: { options: { input, detached } }, descriptors, isDriven } = this.#context;
    const given = descriptors.stdin();
    const byHand = isDriven && input === undefined && given === undefined && !detached;
    const reader = byHand ? undefined : () => openInput(input ?? []);
    if (typed && given === undefined) {
      this.#connectInput(typed, reader);
      return "terminal";
    }
    if (typeof given === "object") {
      return preamble ? this.#inputPipe(() => openInput(fdChunks(given)), preamble) : given;
    }
    return byHand || input !== undefined || preamble ? this.#inputPipe(reader, preamble) : "null";
  }

  /** The two ends of the pipe from `writer` to `next`. */
  #join(previous: Program, writer: () => Child, next: Program): [Redirection, Redirection] {
    const inScript = [previous, next].some(({ stages }) => stages[0].transform);
    const watched = next.preamble || previous.stdoutMarker || previous.catchesSigpipe;
    if (this.#context.adapter.pipes && !watched && !inScript) {
      const pipe = { betweenStages: true } as const;
      return [pipe, pipe];
    }
    const sources: Source[] = [];
    const copyTo = (sink: Sink): void => {
      // As in a shell, the pipe breaks for whichever process of the stage writes to it.
      const breakPipe = (): void => {
        const child = writer();
        previous.lostReader = true;
        if (child.needsSigpipe) child.kill("SIGPIPE");
        for (const pump of pumps) pump.close();
      };
      const deliver: Deliver = (chunk) => chunk ? sink.write(chunk).catch(breakPipe) : undefined;
      const pumps = sources.map((source) => this.#pump(source, deliver));
      this.#betweenStages.push(...pumps);
      Promise.all(pumps.map((pump) => pump.done)).then(() => sink.close());
    };
    return [
      { read: (source) => sources.push(source), feedsStage: true },
      { write: (sink) => copyTo(this.#keep(sink, next.preamble)) },
    ];
  }

  #readTerminal(reader: Redirection): Redirection {
    const { read } = reader as { read(source: Source): void };
    this.#afterStart.push(() =>
      read(watchingCursorMode(this.terminal!.source, (on) => this.applicationCursor = on))
    );
    return "terminal";
  }

  redirectionsFor(programs: Program[], childAt: (index: number) => Child): Redirection[][] {
    const all = wire<Redirection>(this.#context, programs, {
      output: (to, program) =>
        typeof to === "object" && "input" in to
          ? this.#inputPipe(() => openInput(to.input))
          : this.#outputPipe(to, program),
      firstInput: (program) => this.#firstInput(program),
      join: (index) => this.#join(programs[index], () => childAt(index), programs[index + 1]),
      terminal: this.terminal && ((reader) => this.#readTerminal(reader)),
    });
    for (const [index, { stdoutMarker }] of programs.entries()) {
      const to = all[index][1];
      if (!stdoutMarker || typeof to === "string" || !("read" in to)) continue;
      all[index][1] = {
        ...to,
        read: (source, fd) => to.read(afterMarker(source, stdoutMarker), fd),
      };
    }
    if (this.#context.plan.options.ipc) all[0].push(this.#messagePipe());
    return all;
  }

  /** Begins what had to wait until every stage had started. */
  begin(): void {
    for (const task of this.#afterStart) task();
  }

  /** The sinks stay open, since at EOF a command would act on half its input as if it were all. */
  stopFeeding(): void {
    for (const stop of this.#stopFeeds) stop();
  }

  /** Reads what is left after the exit. */
  async drain(): Promise<void> {
    this.stopFeeding();
    this.#typed?.release();
    for (const pump of this.#betweenStages) pump.close();
    for (const sink of this.#sinks) if (sink !== this.mailbox?.sink) sink.close();
    this.terminal?.drain();
    if (this.#pumps.some((pump) => !pump.finished)) await this.#readOn();
    // The runtime's stream for the channel is one for both ways, so closing it ends the reading too.
    this.mailbox?.sink?.close();
    this.terminal?.source.close();
  }

  async #readOn(): Promise<void> {
    const [pumps, context] = [this.#pumps, this.#context];
    const done = Promise.all(pumps.map((pump) => pump.done));
    if (waitsForHelpers(context.plan)) await Promise.race([done, context.halted]);
    for (const pump of pumps) pump.drain();
    const isTimeToGiveUp = watchLateOutput(context);
    while (!await settlesWithin(done, LOOK_MS)) {
      await pollPipes(() => pumps.every((pump) => pump.finished));
      if (!pumps.some((pump) => pump.isBehind) && isTimeToGiveUp()) this.abandon();
    }
    if (!pumps.some((pump) => pump.abandoned)) return;
    context.transcript.abandoned = true;
    // A pump gives a flood up by itself, which this last look then sees.
    isTimeToGiveUp();
  }

  /** Cuts a drain short. False if all had been read. */
  abandon(): boolean {
    const unread = this.#pumps.filter((pump) => !pump.finished);
    for (const pump of unread) pump.abandon();
    return unread.length > 0;
  }
}
