// Stands between a run and its printer: it decodes, masks, holds output back and warns.
import { isThenable } from "../base/async.ts";
import { cached } from "../base/lazily.ts";
import { randomId } from "../base/random.ts";
import type { Plan } from "../command/plan.ts";
import type { Options } from "../options/options.ts";
import type { PrintedCommand, Printer } from "../options/printer.ts";
import { sshRoute } from "../options/transport.ts";
import { toPath } from "../options/value.ts";
import { interleave, type StreamName, STREAMS } from "../output/capture.ts";
import type { Transcript } from "../output/transcript.ts";
import type { Result } from "../result/result.ts";
import { stalledBy } from "../runtime/backlog.ts";
import { createDecoder } from "../text/decoding.ts";
import type { Masker } from "../text/masker.ts";
import { jsonPrinter } from "./json.ts";
import { livePrinter } from "./live.ts";
import { prettyPrinter } from "./pretty.ts";
import { progressPrinter } from "./progress.ts";
import { quietPrinter } from "./quiet.ts";
import { screenFor } from "./screen.ts";

type OnError = (error: unknown) => void;

function printerFor(command: PrintedCommand, options: Options, onError: OnError): Printer {
  const { printer = "pretty" } = options;
  if (typeof printer === "object") return printer;
  if (printer === "null") return {};
  if (printer === "quiet") return quietPrinter(options);
  if (printer === "progress") return progressPrinter(options);
  if (printer === "json") return jsonPrinter(options);
  const live = printer === "live" && livePrinter(command, options);
  if (live) return live;
  const { data, ...rest } = prettyPrinter(command, options, onError);
  return printer === "command" ? rest : { ...rest, data };
}

function hostsOf({ stages }: Plan): string | undefined {
  const hosts = stages.flatMap(({ options }) => sshRoute(options.via)?.host ?? []);
  return [...new Set(hosts)].join(" | ") || undefined;
}

/** The warnings already given, by the printer or screen that got them. */
const warned = new WeakMap<object, Set<string>>();

export class Reporter {
  /** Present while some of what it printed waits for a reader. */
  stalled: Promise<void> | undefined;
  readonly #command: PrintedCommand;
  readonly #options: Options;
  readonly #printer: Printer;
  readonly #transcript: Transcript;
  readonly #masker: Masker;
  readonly #onError: OnError;
  readonly #streams = new Map<StreamName, (bytes: Uint8Array | null) => string>();
  #diverted: ((stream: StreamName, bytes: Uint8Array) => void) | undefined;

  constructor(plan: Plan, transcript: Transcript, masker: Masker, onError: OnError) {
    const { options } = plan;
    const label = options.label ?? hostsOf(plan);
    this.#command = {
      id: randomId(),
      text: masker.mask(plan.text),
      label: label && masker.mask(label),
      cwd: options.cwd && masker.mask(toPath(options.cwd)),
      dryRun: options.dryRun === true,
    };
    this.#options = options;
    this.#printer = printerFor(this.#command, options, onError);
    this.#transcript = transcript;
    this.#masker = masker;
    this.#onError = onError;
  }

  #guarded(print: () => unknown): void {
    const written = stalledBy(() => {
      try {
        const returned = print();
        if (isThenable(returned)) returned.then(undefined, this.#onError);
      } catch (error) {
        this.#onError(error);
      }
    });
    if (written) this.stalled ??= written.then(() => this.stalled = undefined);
  }

  start(): void {
    this.#guarded(() => this.#printer.start?.(this.#command));
    const { outputInError, stdout, stderr, onData, onLine } = this.#options;
    const goesElsewhere = stdout !== undefined && stderr !== undefined;
    if (outputInError === false && !this.#printer.data && !goesElsewhere && !onData && !onLine) {
      this.warnOnce(
        "outputInError is false and this printer shows no output, so a failure's output will " +
          "appear nowhere. Change one of them, or pass warnings: false.",
      );
    }
  }

  /** Sends output to `screen`, in place of the printer, until called with `undefined`. */
  divert(screen: ((stream: StreamName, bytes: Uint8Array) => void) | undefined): void {
    this.#diverted = screen;
  }

  data(stream: StreamName, bytes: Uint8Array): void {
    if (this.#diverted) return this.#diverted(stream, bytes);
    if (!this.#printer.data || this.#options.onlyOutputOnError) return;
    const toText = cached(this.#streams, stream, () => {
      const decoder = createDecoder(this.#transcript[stream].encoding);
      const mask = this.#masker.stream();
      return (more: Uint8Array | null) => mask(more ? decoder.write(more) : decoder.end(), !more);
    });
    this.#print(stream, toText(bytes));
  }

  #print(stream: StreamName, text: string): void {
    if (text !== "") this.#guarded(() => this.#printer.data!(this.#command, text, stream));
  }

  exit(result: Result): void {
    for (const [stream, toText] of this.#streams) this.#print(stream, toText(null));
    if (this.#options.onlyOutputOnError && result.failed && this.#printer.data) this.#replay();
    this.#guarded(() => this.#printer.exit?.(this.#command, result));
  }

  #replay(): void {
    const masks = { stdout: this.#masker.stream(), stderr: this.#masker.stream() };
    for (const { stream, text } of interleave(this.#transcript.stdout, this.#transcript.stderr)) {
      this.#print(stream, masks[stream](text));
    }
    for (const stream of STREAMS) this.#print(stream, masks[stream]("", true));
  }

  /** If the printer has no `warn`, the warning is written straight to `output`. */
  warn(message: string): void {
    if (this.#options.warnings === false) return;
    this.#guarded(() =>
      this.#printer.warn
        ? this.#printer.warn(this.#command, message)
        : screenFor(this.#options.output).write(`Warning: ${message}\n`)
    );
  }

  /** A warning that is dropped if the printer has no `warn`. */
  note(message: string): void {
    if (this.#printer.warn) this.warn(message);
  }

  warnOnce(message: string): void {
    const { printer, output, warnings } = this.#options;
    const audience = typeof printer === "object" ? printer : screenFor(output);
    const given = warned.get(audience) ?? new Set();
    if (warnings === false || given.has(message)) return;
    warned.set(audience, given.add(message));
    this.warn(message);
  }
}
