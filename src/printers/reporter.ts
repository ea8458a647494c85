// Stands between a run and its printer: it decodes, masks, holds output back and warns.
import { settlesWithin } from "../base/async.ts";
import { messageOf } from "../base/describe.ts";
import { cached } from "../base/lazily.ts";
import { randomId } from "../base/random.ts";
import type { Plan } from "../command/plan.ts";
import { describeSetting, variableNames } from "../command/setting.ts";
import type { Options } from "../options/options.ts";
import type { PrintedCommand, Printer } from "../options/printer.ts";
import { hostsOf } from "../options/transport.ts";
import { toPath } from "../options/value.ts";
import type { StreamName } from "../result/output/capture.ts";
import { forLog, interleave } from "../result/output/text.ts";
import type { Transcript } from "../result/output/transcript.ts";
import { type Result, RunResult } from "../result/result.ts";
import { backlogWritten, writeOut } from "../runtime/backlog.ts";
import { createDecoder, type Decoder } from "../text/decoding.ts";
import { indented, withVisibleControls } from "../text/escapes.ts";
import type { Masker, MaskStream } from "../text/masker.ts";
import { githubPrinter, type OwnPrinter, type RunRole } from "./github.ts";
import { jsonPrinter } from "./json.ts";
import { livePrinter } from "./live.ts";
import { logFilePrinter } from "./log_file.ts";
import { prettyPrinter } from "./pretty.ts";
import { progressPrinter } from "./progress.ts";
import { quietPrinter } from "./quiet.ts";
import { screenFor } from "./shared/screen.ts";
import { withSetting } from "./shared/wording.ts";
import { noteWrite, tracking, WriteQueue } from "./shared/write_queue.ts";

export function printerFor(
  command: PrintedCommand,
  options: Options,
  guarded: (print: () => void) => void,
  role: RunRole = {},
): Printer {
  const { printer = "pretty" } = options;
  if (typeof printer === "object") return printer;
  if (printer === "quiet") return quietPrinter(options);
  if (printer === "progress") return progressPrinter(options);
  if (printer === "json") return jsonPrinter(options);
  if (printer === "github") return githubPrinter(command, options, role);
  const live = printer === "live" && livePrinter(command, options);
  if (live) return live;
  const { data, ...rest } = prettyPrinter(command, options, guarded);
  return printer === "command" ? rest : { ...rest, data };
}

function printedCommand({ text, options, stages }: Plan, masker: Masker): PrintedCommand {
  const mask = (text: string): string => masker.mask(text);
  const env = variableNames(stages).map(mask);
  const label = options.label ?? (hostsOf(stages).join(" | ") || undefined);
  return withSetting({
    id: randomId(),
    text: mask(text),
    label: label && mask(label),
    cwd: options.cwd && mask(toPath(options.cwd)),
    ...env.length > 0 && { env },
    dryRun: options.dryRun === true,
  }, describeSetting(stages, masker));
}

/** What all the runs that have one printer or screen share. */
interface Audience {
  warned: Set<string>;
  writes: WriteQueue;
}

const audiences = new WeakMap<object, Audience>();

type Diversion = (stream: StreamName, bytes: Uint8Array) => void;

/** The run that is reported on. */
interface Subject {
  plan: Plan;
  transcript: Transcript;
  masker: Masker;
  /** Present if the library ended it. */
  cause: unknown;
  failed(what: string, error: unknown): void;
  cannotStart(error: unknown): void;
}

/** How long a run waits to learn whether its last lines were written. */
const LAST_LINES_MS = 1000;

export class Reporter {
  /** A result keeps its reporter, which so must not keep the plan, with the command's input. */
  readonly #options: Pick<Options, "printer" | "output" | "warnings" | "onlyOutputOnError">;
  readonly #text: string;
  readonly #transcript: Transcript;
  readonly #masker: Masker;
  /** It is left unset under the `null` printer with no `logFile`, as nothing then reads it. */
  readonly #command!: PrintedCommand;
  readonly #printer: Printer = {};
  readonly #logFile: Required<Printer> | undefined;
  #exited = false;
  #subject: Subject | undefined;
  #mayWarnOfLog = false;
  readonly #streams = new Map<StreamName, { decoder: Decoder; mask: MaskStream }>();
  readonly #writing = new Set<Promise<unknown>>();
  /** Whether any of its writes has had to wait. */
  #hasWaited = false;
  #diverted: Diversion | undefined;

  constructor(subject: Subject, role: RunRole) {
    const { plan, transcript, masker } = subject;
    const { printer, output, warnings, onlyOutputOnError, logFile } = plan.options;
    this.#subject = subject;
    this.#options = { printer, output, warnings, onlyOutputOnError };
    this.#text = plan.text;
    this.#transcript = transcript;
    this.#masker = masker;
    if (printer === "null" && logFile === undefined) return;
    this.#command = printedCommand(plan, masker);
    const later = (print: () => void): void => this.#guarded(print);
    if (printer !== "null") this.#printer = printerFor(this.#command, plan.options, later, role);
    if (logFile !== undefined) this.#logFile = logFilePrinter(this.#command, plan.options, later);
  }

  get #audience(): Audience {
    const { printer, output } = this.#options;
    const key = typeof printer === "object" ? printer : screenFor(output);
    return cached(audiences, key, () => ({ warned: new Set<string>(), writes: new WriteQueue() }));
  }

  #failed(error: unknown): void {
    if (this.#subject) return this.#subject.failed("its printer", error);
    if (!this.#mayWarnOfLog) return;
    // No promise is left to reject, and the printer's own output is what has failed.
    this.#mayWarnOfLog = false;
    const what = `the log of \`${this.#text}\` could not be written: ${messageOf(error)}`;
    writeOut(2, `Warning: ${indented(withVisibleControls(this.#masker.mask(what)))}\n`);
  }

  #guarded(print: () => unknown, length = 0): void {
    try {
      tracking(this.#track, () => noteWrite(print(), length));
    } catch (error) {
      this.#failed(error);
    }
  }

  readonly #track = (write: PromiseLike<unknown>, length: number, isHeld: boolean): void => {
    const done = Promise.resolve(write).catch((error) => this.#failed(error));
    this.#audience.writes.add(done, length);
    this.#hasWaited = true;
    // A run does not wait for a question's answer, only to have its last line shown.
    if (isHeld) return;
    this.#writing.add(done);
    done.then(() => this.#writing.delete(done));
  };

  get #showsOutput(): boolean {
    return Boolean(this.#printer.data ?? this.#logFile);
  }

  #print(stream: StreamName, text: string, printers = [this.#printer, this.#logFile]): void {
    if (text === "") return;
    for (const printer of printers) {
      if (!printer?.data) continue;
      this.#guarded(() => printer.data!(this.#command, text, stream), text.length);
    }
  }

  start(): void {
    const { options, warnings } = this.#subject!.plan;
    if (this.#printer.start) this.#guarded(() => this.#printer.start!(this.#command));
    try {
      this.#logFile?.start(this.#command);
    } catch (error) {
      this.#subject!.cannotStart(error);
    }
    warnings.forEach(this.warnOnce);
    if (options.outputInError !== false) return;
    const { stdout, stderr, onData, onLine } = options;
    const goesElsewhere = stdout !== undefined && stderr !== undefined;
    if (this.#showsOutput || goesElsewhere || onData || onLine) return;
    this.warnOnce(
      "outputInError is false and this printer shows no output, so a failure's output will " +
        "appear nowhere. Change one of them, or pass warnings: false.",
    );
  }

  data(stream: StreamName, bytes: Uint8Array): void {
    if (this.#diverted) return this.#diverted(stream, bytes);
    if (!this.#showsOutput || this.#options.onlyOutputOnError || this.#transcript[stream].isTaken) {
      return;
    }
    const { decoder, mask } = cached(this.#streams, stream, () => ({
      decoder: createDecoder(this.#transcript[stream].declaredEncoding),
      mask: this.#masker.stream(),
    }));
    this.#print(stream, mask(decoder.write(bytes)));
  }

  exit(result: Result): void {
    this.#finish(result, [this.#printer, this.#logFile]);
  }

  /** An object of the user's is asked for nothing but the public events. */
  get #ownPrinter(): OwnPrinter {
    return typeof this.#options.printer === "object" ? {} : this.#printer;
  }

  get needsCutOff(): boolean {
    return Boolean(this.#logFile ?? this.#ownPrinter.cutOff);
  }

  /** The script is exiting before the command. Only the log file and `github` take a last line. */
  cutOff(result: Result): void {
    const own = this.#ownPrinter;
    own.cutOff?.();
    this.#finish(result, [own.cutOff && own, this.#logFile]);
  }

  /** No other attempt follows this one. */
  giveUp(): void {
    const { giveUp } = this.#ownPrinter;
    if (giveUp) this.#guarded(giveUp);
  }

  #finish(result: Result, printers: (Printer | undefined)[]): void {
    if (this.#exited) return;
    this.#exited = true;
    const transcript = this.#transcript;
    this.#streams.forEach(({ decoder, mask }, stream) => {
      const { cutShort, unfinished } = transcript[stream];
      this.#print(stream, mask(decoder.end(), cutShort || unfinished ? "cut" : "whole"), printers);
    });
    const isAtFault = result.failed && !RunResult.dataOf(result).cancelled;
    if (this.#options.onlyOutputOnError && isAtFault && this.#showsOutput) {
      const pieces = interleave(forLog(transcript), this.#masker);
      for (const { stream, text } of pieces) this.#print(stream, text, printers);
    }
    for (const printer of printers) {
      if (printer?.exit) this.#guarded(() => printer.exit!(this.#command, result));
    }
  }

  /** Lets go of a run that has settled. Its result keeps the reporter, to give warnings. */
  outlive(): void {
    this.#mayWarnOfLog = !this.#subject?.cause;
    this.#subject = undefined;
  }

  /** Sends output to `screen`, in place of the printer, until called with `undefined`. */
  divert(screen: Diversion | undefined): void {
    this.#diverted = screen;
  }

  /** If the printer has no `warn`, the warning is written straight to `output`. */
  warn(raw: string, needsPrinter = false): void {
    const { warnings, output } = this.#options;
    if (warnings === false) return;
    const message = withVisibleControls(this.#masker.mask(raw));
    if (this.#logFile) this.#guarded(() => this.#logFile!.warn(this.#command, message));
    if (needsPrinter && !this.#printer.warn) return;
    this.#guarded(() =>
      this.#printer.warn
        ? this.#printer.warn(this.#command, message)
        : screenFor(output).write(`Warning: ${indented(message)}\n`)
    );
  }

  readonly warnOnce = (message: string): void => {
    const { warned } = this.#audience;
    if (this.#options.warnings === false || warned.has(message)) return;
    warned.add(message);
    this.warn(message);
  };

  /** A warning that only the log file gets if the printer has no `warn`. */
  note(message: string): void {
    this.warn(message, true);
  }

  /** Present while the output is so far behind that the command should wait. */
  stalled(): Promise<unknown> | undefined {
    return this.#hasWaited ? this.#audience.writes.relief?.promise : undefined;
  }

  /** Present while the script's own `console.log` would overtake its lines, or add to too many. */
  behind(): Promise<unknown> | undefined {
    return (this.#writing.size > 0 && backlogWritten()) || this.stalled();
  }

  /** Present while a write may yet fail. It gives up on an output that takes none. */
  written(): Promise<unknown> | undefined {
    if (this.#writing.size === 0) return undefined;
    const outstanding = this.#audience.writes;
    if (outstanding.stuck) return Promise.resolve();
    return settlesWithin(Promise.all(this.#writing), LAST_LINES_MS)
      .then((inTime) => outstanding.stuck ||= !inTime);
  }
}
