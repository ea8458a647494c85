// The pipes between the processes of one run, and between them and the script.
import { ignore } from "../base/async.ts";
import { encode } from "../base/bytes.ts";
import type { Plan } from "../command/plan.ts";
import type { Port } from "../execution/spawn.ts";
import type { Capture } from "../output/capture.ts";
import type { Transcript } from "../output/transcript.ts";
import type { Program } from "../program/program.ts";
import type { Adapter, Child, Sink, Source, Terminal } from "../runtime/adapter.ts";
import { descriptorName } from "../runtime/os/process_table.ts";
import type { Output, Wiring } from "./descriptors.ts";
import type { Outlets } from "./destinations.ts";
import { fdInput, Feed, type InputReader, openInput } from "./input.ts";
import { type Deliver, Pump } from "./pump.ts";
import { TerminalInput } from "./terminal_input.ts";

export interface RunContext {
  plan: Plan;
  adapter: Adapter;
  wiring: Wiring;
  outlets: Outlets;
  transcript: Transcript;
  /** Tells this run's processes from the script's others. */
  mark: string;
  /** Whether stdin stays open for the script to write to. */
  interactive: boolean;
  /** Resolves if the run is stopped. */
  halted: Promise<void>;
  cancelled(): boolean;
  failed(what: string, error: unknown): void;
  sawSecret(secret: string): void;
}

export class Plumbing {
  /** Present if the script is to write to the first stage. */
  stdin: Sink | undefined;
  terminal: Terminal | undefined;
  /** Each stage's own stderr, in a pipeline. */
  readonly stderrs: (Capture | undefined)[] = [];
  readonly #context: RunContext;
  /** With the descriptor that each reads, where that is known. */
  readonly #pumps = new Map<Pump, number | undefined>();
  readonly #relays: Pump[] = [];
  readonly #sinks: Sink[] = [];
  readonly #feeds: Feed[] = [];
  readonly #afterStart: (() => void)[] = [];
  #typed: TerminalInput | undefined;

  constructor(context: RunContext) {
    this.#context = context;
  }

  useTerminal(terminal: Terminal, kind: "local" | "raw" | "remote"): void {
    this.terminal = terminal;
    this.#typed = new TerminalInput(terminal, kind);
  }

  pipeNames(): string[] {
    return [...this.#pumps].filter(([pump, fd]) => fd !== undefined && !pump.finished)
      .map(([, fd]) => descriptorName("self", fd!)).filter((name) => name.startsWith("pipe:"));
  }

  #pump(source: Source, deliver: Deliver, fd?: number): Pump {
    const onError = (error: unknown): void => this.#context.failed("reading its output", error);
    const pump = new Pump(source, deliver, onError);
    this.#pumps.set(pump, fd);
    return pump;
  }

  #outputPort(output: Output | "closed", program?: Program): Port {
    if (typeof output === "string" || "fd" in output) return output;
    return {
      read: (source, fd) =>
        this.#pump(
          program?.relay?.filter(source) ?? source,
          this.#context.outlets.open(output),
          fd,
        ),
    };
  }

  /** `reader` is `undefined` where the script will write by hand. */
  #inputPort(program: Program, reader: (() => InputReader) | undefined): Port {
    return { write: (sink) => this.#connectInput(this.#keep(sink, program), reader) };
  }

  #keep(sink: Sink, { preamble }: Program): Sink {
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
    this.#afterStart.push(() => {
      const feed = new Feed(reader(), this.#context.sawSecret);
      this.#feeds.push(feed);
      feed.into(sink).catch((error) => this.#context.failed("its input", error));
    });
  }

  #firstInput(program: Program): Port {
    const typed = this.#typed;
    const { plan: { options: { input, detached } }, wiring, interactive } = this.#context;
    const given = wiring.stdin();
    const byHand = interactive && input === undefined && given === undefined && !detached;
    const reader = byHand ? undefined : () => openInput(input ?? []);
    if (typed && given === undefined) {
      this.#connectInput(typed, reader);
      return "terminal";
    }
    if (typeof given === "object") {
      return program.preamble ? this.#inputPort(program, () => fdInput(given)) : given;
    }
    return byHand || input !== undefined || program.preamble
      ? this.#inputPort(program, reader)
      : "null";
  }

  /** The two ends of the pipe from `writer` to `next`. */
  #link(writer: () => Child, next: Program): [Port, Port] {
    if (this.#context.adapter.pipes && !next.preamble) {
      const link = { link: true } as const;
      return [link, link];
    }
    const sources: Source[] = [];
    const relay = (sink: Sink): void => {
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
      this.#relays.push(...pumps);
      Promise.all(pumps.map((pump) => pump.done)).then(() => sink.close());
    };
    return [
      { read: (source) => void sources.push(source) },
      { write: (sink) => relay(this.#keep(sink, next)) },
    ];
  }

  portsFor(programs: Program[], childAt: (index: number) => Child): Port[][] {
    const typed = this.#typed;
    const { plan: { options, stages }, wiring, transcript } = this.#context;
    const last = programs.at(-1)!;
    const stream = options.stdout === "stderr" ? "stderr" : "stdout";
    const merged = options.stdout === "stderr" || options.stderr === "stdout";
    const relayed = merged && programs.some((program) => program.relay);
    const final = wiring.output(stream, options, typed !== undefined || relayed);
    let stdout = this.#outputPort(final, typed && last);
    if (this.terminal) {
      const { read } = stdout as { read(source: Source): void };
      this.#afterStart.push(() => read(this.terminal!.source));
      stdout = "terminal";
    }
    let input = this.#firstInput(programs[0]);
    return programs.map((program, index) => {
      const stage = program.stages.at(-1)!;
      const position = stages.indexOf(stage);
      const [out, next] = program === last
        ? [stdout]
        : this.#link(() => childAt(index), programs[index + 1]);
      const own = stage.own.stderr;
      let err: Port;
      if (typed && (stage.options.stderr ?? "stdout") === "stdout") err = "terminal";
      else if (own === "stdout" && !program.relay) err = out;
      else if (merged && (own === undefined || own === "stdout")) {
        err = program.relay ? this.#outputPort(final, program) : stdout;
      } else {
        const copy = stages.length > 1 ? transcript.newCapture("stderr") : undefined;
        const chosen = own === "stdout" ? options : stage.options;
        this.stderrs[position] = copy;
        err = this.#outputPort(wiring.output("stderr", chosen, !!program.relay, copy), program);
      }
      const ports = [input, out, err, ...wiring.extras(stage).map((to) => this.#outputPort(to))];
      input = next!;
      return ports;
    });
  }

  /** Begins what had to wait until every stage had started. */
  begin(): void {
    for (const task of this.#afterStart) task();
  }

  /** The sinks stay open: a command must not take a stop for the end of its input. */
  stopFeeding(): void {
    for (const feed of this.#feeds) feed.stop();
  }

  /** For after the exit. Resolves when all the output has been read. */
  async drain(): Promise<void> {
    this.stopFeeding();
    this.#typed?.release();
    for (const pump of this.#relays) pump.close();
    for (const sink of this.#sinks) sink.close();
    this.terminal?.drain();
    await Promise.all([...this.#pumps.keys()].map((pump) => pump.drain()));
    this.terminal?.source.close();
  }
}
