// Stands between a run and its printer: it decodes, masks, holds output back and warns.
import { settlesWithin } from "../base/async.ts";
import { cached } from "../base/lazily.ts";
import { randomId } from "../base/random.ts";
import type { Plan } from "../command/plan.ts";
import { describeSetting, variableNames } from "../command/setting.ts";
import type { Options } from "../options/options.ts";
import type { PrintedCommand, Printer } from "../options/printer.ts";
import { sshRoute } from "../options/transport.ts";
import { toPath } from "../options/value.ts";
import type { StreamName } from "../output/capture.ts";
import { interleave } from "../output/text.ts";
import type { Transcript } from "../output/transcript.ts";
import type { Result } from "../result/result.ts";
import { stalledBy } from "../runtime/backlog.ts";
import { createDecoder, type Decoder } from "../text/decoding.ts";
import { withVisibleControls } from "../text/escapes.ts";
import type { Masker, MaskStream } from "../text/masker.ts";
import { jsonPrinter } from "./json.ts";
import { livePrinter } from "./live.ts";
import { noteWrite, outstandingAt, track, writesOf } from "./pending.ts";
import { prettyPrinter } from "./pretty.ts";
import { progressPrinter } from "./progress.ts";
import { quietPrinter } from "./quiet.ts";
import { screenFor } from "./screen.ts";
import { withSetting } from "./wording.ts";

function printerFor(
  command: PrintedCommand,
  options: Options,
  guarded: (print: () => void) => void,
): Printer {
  const { printer = "pretty" } = options;
  if (typeof printer === "object") return printer;
  if (printer === "null") return {};
  if (printer === "quiet") return quietPrinter(options);
  if (printer === "progress") return progressPrinter(options);
  if (printer === "json") return jsonPrinter(options);
  const live = printer === "live" && livePrinter(command, options);
  if (live) return live;
  const { data, ...rest } = prettyPrinter(command, options, guarded);
  return printer === "command" ? rest : { ...rest, data };
}

function printedCommand({ text, options, stages }: Plan, masker: Masker): PrintedCommand {
  const { mask } = masker;
  const env = variableNames(stages).map((name) => mask(name));
  const hosts = stages.flatMap(({ options }) => sshRoute(options.via)?.host ?? []);
  const label = options.label ?? ([...new Set(hosts)].join(" | ") || undefined);
  return withSetting({
    id: randomId(),
    text: mask(text),
    label: label && mask(label),
    cwd: options.cwd && mask(toPath(options.cwd)),
    ...env.length > 0 && { env },
    dryRun: options.dryRun === true,
  }, describeSetting(stages, masker));
}

/** The warnings already given, by the printer or screen that got them. */
const warned = new WeakMap<object, Set<string>>();

type Diversion = (stream: StreamName, bytes: Uint8Array) => void;

export interface Reporter {
  start(): void;
  data(stream: StreamName, bytes: Uint8Array): void;
  exit(result: Result): void;
  /** Sends output to `screen`, in place of the printer, until called with `undefined`. */
  divert(screen: Diversion | undefined): void;
  /** If the printer has no `warn`, the warning is written straight to `output`. */
  warn(message: string): void;
  warnOnce(message: string): void;
  /** A warning that is dropped if the printer has no `warn`. */
  note(message: string): void;
  /** Present while the output is so far behind that the command should wait. */
  stalled(): Promise<unknown> | undefined;
  /** Present while a write may yet fail. It gives up on an output that takes none. */
  written(): Promise<unknown> | undefined;
}

/** How long a run waits to learn whether its last lines were written. */
const LAST_LINES_MS = 1000;

export function reporterFor(
  plan: Plan,
  transcript: Transcript,
  masker: Masker,
  onError: (error: unknown) => void,
): Reporter {
  const { options } = plan;
  const command = printedCommand(plan, masker);
  const printer = printerFor(command, options, guarded);
  const streams = new Map<StreamName, { decoder: Decoder; mask: MaskStream }>();
  const audience = typeof options.printer === "object"
    ? options.printer
    : screenFor(options.output);
  const writing = new Set<Promise<void>>();
  let backlog: Promise<void> | undefined;
  let diverted: Diversion | undefined;

  function guarded(print: () => unknown, length = 0): void {
    const attemptPrint = (): void => {
      try {
        noteWrite(print(), length);
      } catch (error) {
        onError(error);
      }
    };
    const written = stalledBy(() => {
      for (const write of writesOf(attemptPrint)) {
        const done: Promise<void> = track(outstandingAt(audience), write, onError)
          .then(() => void writing.delete(done));
        writing.add(done);
      }
    });
    if (written) backlog ??= written.then(() => backlog = undefined);
  }

  function print(stream: StreamName, text: string): void {
    if (text !== "") guarded(() => printer.data!(command, text, stream), text.length);
  }

  function start(): void {
    guarded(() => printer.start?.(command));
    plan.warnings.forEach(warnOnce);
    for (const { shell } of plan.stages) shell?.warnings?.forEach(warnOnce);
    const { outputInError, stdout, stderr, onData, onLine } = options;
    const goesElsewhere = stdout !== undefined && stderr !== undefined;
    if (outputInError === false && !printer.data && !goesElsewhere && !onData && !onLine) {
      warnOnce(
        "outputInError is false and this printer shows no output, so a failure's output will " +
          "appear nowhere. Change one of them, or pass warnings: false.",
      );
    }
  }

  function data(stream: StreamName, bytes: Uint8Array): void {
    if (diverted) return diverted(stream, bytes);
    if (!printer.data || options.onlyOutputOnError) return;
    const { decoder, mask } = cached(streams, stream, () => ({
      decoder: createDecoder(transcript[stream].declaredEncoding),
      mask: masker.stream(),
    }));
    print(stream, mask(decoder.write(bytes)));
  }

  function exit(result: Result): void {
    for (const [stream, { decoder, mask }] of streams) {
      const { cutShort, unfinished } = transcript[stream];
      print(stream, mask(decoder.end(), cutShort || unfinished ? "cut" : "whole"));
    }
    if (options.onlyOutputOnError && result.failed && printer.data) {
      const pieces = interleave([transcript.stdout, transcript.stderr], masker);
      for (const { stream, text } of pieces) print(stream, text);
    }
    guarded(() => printer.exit?.(command, result));
  }

  function warn(raw: string): void {
    if (options.warnings === false) return;
    const message = withVisibleControls(masker.mask(raw));
    guarded(() =>
      printer.warn
        ? printer.warn(command, message)
        : screenFor(options.output).write(`Warning: ${message}\n`)
    );
  }

  function warnOnce(message: string): void {
    const given = cached(warned, audience, () => new Set<string>());
    if (options.warnings === false || given.has(message)) return;
    given.add(message);
    warn(message);
  }

  async function written(): Promise<void> {
    const outstanding = outstandingAt(audience);
    if (outstanding.stuck || await settlesWithin(Promise.all(writing), LAST_LINES_MS)) return;
    outstanding.stuck = true;
  }

  return {
    start,
    data,
    exit,
    warn,
    warnOnce,
    divert: (screen) => void (diverted = screen),
    note: (message) => printer.warn && warn(message),
    stalled: () =>
      backlog ?? (writing.size > 0 ? outstandingAt(audience).relief?.promise : undefined),
    written: () => writing.size > 0 ? written() : undefined,
  };
}
