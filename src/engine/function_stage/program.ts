// The launcher for a stage that is a function or a TransformStream. To the run it is one more child.
import { deferred, ignore, isThenable, nextTurn, pace } from "../../base/async.ts";
import { hasMethod, refuse } from "../../base/checks.ts";
import { holdScriptAlive, onNextTurn } from "../../base/timers.ts";
import type { Transform } from "../../command/command.ts";
import type { Stage } from "../../command/plan.ts";
import type { Options } from "../../options/options.ts";
import { type Child, chunksOf, type SpawnRequest, type Status } from "../../runtime/adapter.ts";
import { channel } from "../../runtime/channel.ts";
import { endsProcess } from "../../runtime/os/signals.ts";
import { encodingName } from "../../text/decoding.ts";
import { type Program, withoutLookup } from "../program/program.ts";
import { fdChunks, type InputEvents, toBytes } from "../stdio/input.ts";
import { descriptorWriter } from "../stdio/writers.ts";
import { type LineForm, lineForm } from "./lines.ts";

/** Lines are joined into writes of about this many characters. */
const BATCH_LENGTH = 16_384;
/** A function is given its lines from pieces of this size, so that few are alive at once. */
const PIECE_SIZE = 8192;
const ONE_LINE_AT_A_TIME =
  "it is called once, with all the lines: write async function* (lines) { for await (const line of lines) yield ... }";

/** Both reject once the stage is stopped, so that it never takes half its input for the whole. */
interface Ends {
  read(): Promise<Uint8Array | null>;
  write(bytes: Uint8Array): Promise<unknown>;
  isOver(): boolean;
}

async function* linesOf(ends: Ends, form: LineForm): AsyncGenerator<string> {
  for await (const chunk of chunksOf(ends)) {
    for (let at = 0; at < chunk.length; at += PIECE_SIZE) {
      for (const line of form.split(chunk.subarray(at, at + PIECE_SIZE))) {
        yield form.hand(line);
        const turn = pace();
        if (turn) await turn;
      }
    }
  }
  yield* form.split(null).map(form.hand);
}

function refuseAsText(): never {
  throw new TypeError(ONE_LINE_AT_A_TIME);
}

async function runFunction(
  work: Extract<Transform, (lines: never) => unknown>,
  ends: Ends,
  { stdoutEncoding, encoding }: Options,
): Promise<void> {
  const form = lineForm(encodingName(stdoutEncoding ?? encoding));
  const asText = { value: refuseAsText };
  const lines = work(
    Object.defineProperties(linesOf(ends, form), { toString: asText, toJSON: asText }),
  );
  if (!hasMethod(lines, Symbol.asyncIterator) && !hasMethod(lines, Symbol.iterator)) {
    if (isThenable(lines)) Promise.resolve(lines).catch(ignore);
    refuse(
      "A function in a pipeline",
      "a generator, as async function* makes, and its result",
      lines,
    );
  }
  let batch = "";
  let writing: Promise<unknown> | undefined;
  const write = async (text: string): Promise<unknown> => await ends.write(form.encode(text));
  const flush = (): void => {
    if (batch === "") return;
    writing = write(batch);
    writing.catch(ignore);
    batch = "";
  };
  for await (const line of lines) {
    if (ends.isOver()) break;
    if (typeof line !== "string") refuse("Each line that it yields", "a string", line);
    const text = form.ended(line);
    const busy = writing ?? pace();
    writing = undefined;
    if (busy) await busy;
    // The next turn comes only if the function waits, and then what it has yielded goes on.
    if (batch === "") onNextTurn(flush);
    batch += text;
    if (batch.length >= BATCH_LENGTH) flush();
  }
  flush();
  await writing;
}

async function runStream(
  { readable, writable }: Exclude<Transform, (lines: never) => unknown>,
  { read, write }: Ends,
  stopped: Promise<unknown>,
): Promise<void> {
  const [writer, reader] = [writable.getWriter(), readable.getReader()];
  let writing: Promise<unknown> | undefined;
  const feed = async (): Promise<void> => {
    // The queues of the runtimes' CompressionStream have no useful bound, so wait for the output too.
    for await (const chunk of chunksOf({ read })) {
      await writer.write(new Uint8Array(chunk));
      await writing;
    }
    await writer.close();
  };
  // A failure of the stream shows on its readable side too, and `terminate()` ends that side well.
  feed().catch(ignore);
  stopped.then(() => Promise.allSettled([reader.cancel(), writer.abort()]));
  for (let item = await reader.read(); !item.done; item = await reader.read()) {
    writing = write(toBytes(item.value, "Each chunk that it gives"));
    await writing;
  }
}

function startTransform(
  { transform, text, options }: Stage,
  { stdio: [from, to] }: SpawnRequest,
  isLast: boolean,
  events: InputEvents,
): Child {
  const [input, output] = [channel(), channel()];
  const file = typeof from === "number" ? fdChunks({ fd: from }) : undefined;
  if (from !== "pipe") input.end();
  const writer = typeof to === "number" ? descriptorWriter({ fd: to }) : output;
  const exited = deferred<Status>();
  let over = false;

  async function step<T>(work: () => T): Promise<Awaited<T>> {
    const value = over ? undefined : await work();
    await pace();
    if (over) throw new Error("the pipeline has ended");
    return value!;
  }

  /** After a stop the output stays open, or the next stage would act on half its input. */
  function finish(signal: string | null, endsOutput: boolean): void {
    over = true;
    input.close();
    if (endsOutput) output.end();
    exited.resolve({ exitCode: signal ? null : 0, signal });
  }

  const ends: Ends = {
    isOver: () => over,
    read: () => step(async () => file ? (await file.next()).value ?? null : await input.read()),
    write: (bytes) => step(() => to !== "null" && bytes.length > 0 && writer.write(bytes)),
  };
  // User code must not run before the later stages have started.
  const work = nextTurn().then(() => {
    if (over) return;
    return typeof transform === "function"
      ? runFunction(transform, ends, options)
      : runStream(transform!, ends, exited.promise);
  });
  work.then(() => {
    if (!over) finish(null, true);
  }, (error) => {
    if (over) return;
    if (output.closed) finish("SIGPIPE", true);
    else events.failed(`its stage ${text}`, error);
  });
  exited.promise.then(holdScriptAlive());
  const nothing = channel();
  nothing.end();
  return {
    pid: undefined,
    needsSigpipe: true,
    exited: exited.promise,
    stdin: { write: input.write, close: input.end },
    outputs: [undefined, output, nothing],
    stop: () => Promise.resolve(finish("SIGTERM", isLast)),
    kill(signal): void {
      if (endsProcess(signal)) finish(signal, true);
    },
    keepScriptAlive: ignore,
  };
}

export function transformProgram(
  stage: Stage,
  isLast: boolean,
  events: InputEvents,
): Program {
  const request = { argv: stage.argv, cwd: undefined, env: { inherit: true, changes: {} } };
  return {
    ...withoutLookup(stage, request),
    interpret: (spawning) => startTransform(stage, spawning, isLast, events),
  };
}
