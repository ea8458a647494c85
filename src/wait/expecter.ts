// Waits for patterns in a transcript.
import { deferred, pace, settlesWithin } from "../base/async.ts";
import * as is from "../base/checks.ts";
import { type Duration, formatDuration, milliseconds } from "../base/duration.ts";
import { LATE_MS, now } from "../base/timers.ts";
import { type Capture, type StreamName, STREAMS } from "../result/output/capture.ts";
import { Reader } from "../result/output/readers.ts";
import type { Transcript } from "../result/output/transcript.ts";
import { pollPipes } from "../runtime/polling.ts";
import { createDecoder, type Decoder } from "../text/decoding.ts";
import { harmlessLines, indented, plainText } from "../text/escapes.ts";
import { bomRemover } from "../text/lines.ts";
import type { Masker } from "../text/masker.ts";
import { type EchoFilter, echoFilter } from "./echo.ts";
import {
  describePatterns,
  type Haystack,
  haystack,
  type Match,
  type Pattern,
  toPatterns,
} from "./haystack.ts";

/** The options of `expect`. */
export interface ExpectOptions {
  /** How long to wait. Default: 30 seconds. */
  timeout?: Duration;
}

const checkOptions = is.shape({ timeout: milliseconds });
const SHOWN_LENGTH = 1000;
/** A match longer than the haystack's window is sought once output has paused this long. */
const QUIET_MS = 20;

/** Each stream is searched by itself, so that the other cannot land in the middle of a match. */
interface Lane {
  haystack: Haystack;
  echo: EchoFilter;
  /** How many of the stream's bytes have been read. */
  offset: number;
  decoder: Decoder;
  plain: ReturnType<typeof plainText>;
}

function laneFor({ declaredEncoding }: Capture): Lane {
  const decoder = createDecoder(declaredEncoding);
  const [removeBom, toPlain] = [bomRemover(), plainText()];
  const plain: Lane["plain"] = (text, last) => removeBom(toPlain(text, last));
  return { haystack: haystack(), echo: echoFilter(), offset: 0, decoder, plain };
}

/** The text that patterns see of the next bytes, or with `null` of the stream's end. */
function searchable(lane: Lane, bytes: Uint8Array | null): string {
  const { echo, decoder, plain } = lane;
  if (!bytes) return echo.filter(plain(decoder.end(), true), lane.offset, true);
  let text = "";
  for (let rest = bytes; rest.length > 0;) {
    const part = rest.subarray(0, echo.nextOffset(lane.offset) - lane.offset);
    text += echo.filter(plain(decoder.write(part)), lane.offset, false);
    lane.offset += part.length;
    rest = rest.subarray(part.length);
  }
  return text;
}

export class Expecter {
  readonly #transcript: Transcript;
  readonly #reader: Reader;
  readonly #lanes: Record<StreamName, Lane>;
  /** The streams, by when they last got text. */
  #order = [...STREAMS];
  #latest = "";
  #latestIsCut = false;
  #previous: Promise<unknown> | undefined;

  constructor(transcript: Transcript) {
    this.#transcript = transcript;
    this.#lanes = { stdout: laneFor(transcript.stdout), stderr: laneFor(transcript.stderr) };
    this.#reader = new Reader(transcript, STREAMS, {
      onGap: (capture) => {
        this.#lanes[capture.stream].offset = capture.intactFrom;
        this.#latest = "";
        this.#latestIsCut = true;
      },
    });
  }

  /** Text was typed into a terminal that echoes it, or with `guessed` one that may. */
  typed(text: string, guessed: boolean): void {
    this.#lanes.stdout.echo.sent(text, this.#transcript.stdout.total, guessed);
  }

  /**
   * Resolves with `undefined` at the deadline, or when the output has ended. Calls take turns, and
   * one whose turn did not come in time gives `"no turn"`.
   */
  async find(patterns: Pattern[], timeoutMs: number): Promise<Match | "no turn" | undefined> {
    const deadline = now() + timeoutMs;
    const earlier = this.#previous;
    const over = deferred();
    const turn = this.#previous = earlier?.then(() => over.promise) ?? over.promise;
    try {
      if (earlier && !await settlesWithin(earlier, timeoutMs)) return "no turn";
      return await this.#search(patterns, deadline).finally(() => {
        this.#reader.detach();
        if (this.#previous === turn) this.#previous = undefined;
      });
    } finally {
      over.resolve();
    }
  }

  #findHeld(patterns: Pattern[]): Match | undefined {
    for (const stream of this.#order) {
      const match = this.#lanes[stream].haystack.find(patterns);
      if (match) return match;
    }
    return undefined;
  }

  #add(stream: StreamName, bytes: Uint8Array | null, patterns: Pattern[]): Match | undefined {
    const lane = this.#lanes[stream];
    const text = searchable(lane, bytes);
    if (text === "") return undefined;
    if (this.#order[0] === stream) this.#order.reverse();
    this.#latestIsCut ||= this.#latest.length + text.length > 8 * SHOWN_LENGTH;
    this.#latest = (this.#latest + text.slice(-8 * SHOWN_LENGTH)).slice(-8 * SHOWN_LENGTH);
    return lane.haystack.add(text, patterns);
  }

  async #pollFindsOutput(): Promise<boolean> {
    let changed = false;
    this.#transcript.changed().then(() => changed = true);
    await pollPipes(() => changed);
    return changed;
  }

  /** Text is searched as it comes, and all of it again once the output has paused. */
  async #search(patterns: Pattern[], deadline: number): Promise<Match | undefined> {
    const lanes = Object.values(this.#lanes);
    this.#reader.attach();
    let match = this.#findHeld(patterns);
    for (let quietMs = QUIET_MS, searchAt = 0, polled = false; !match;) {
      const piece = this.#reader.take();
      if (piece) match = this.#add(piece.stream, piece.bytes, patterns);
      const time = now();
      if (match) break;
      if (!piece && this.#transcript.ended) {
        for (const stream of [...this.#order]) {
          match ??= this.#add(stream, null, patterns);
        }
        return match ?? this.#findHeld(patterns);
      }
      // In a busy, blocked or suspended script, output that came in time may not have been read yet.
      if (!piece && !polled && time >= deadline) {
        polled = true;
        if (await this.#pollFindsOutput() || time > deadline + LATE_MS) deadline = now() + LATE_MS;
        continue;
      }
      if (time >= deadline + (piece ? QUIET_MS : 0)) return this.#findHeld(patterns);
      if (piece) await pace();
      else if (!lanes.some((lane) => lane.haystack.unsearched())) {
        await settlesWithin(this.#transcript.changed(), deadline - time);
      } else if (time < (searchAt ||= time + quietMs)) {
        await settlesWithin(this.#transcript.changed(), Math.min(deadline, searchAt) - time);
      } else {
        match = this.#findHeld(patterns);
        // Full searches may take about a twentieth of the time.
        quietMs = Math.max(QUIET_MS, 20 * (now() - time));
        searchAt = 0;
      }
    }
    return match;
  }

  /** The end of a message: what came instead. */
  latest(masker: Masker): string {
    const text = harmlessLines(masker.stream(this.#latestIsCut)(this.#latest, "whole")).slice(
      -SHOWN_LENGTH,
    );
    const nothing = this.#transcript.stdout.used ? "Nothing written" : "Not captured";
    return `  latest output: ${indented(text.trimEnd()) || nothing}\n`;
  }

  /** `fail` turns the reason into the error to throw. */
  async expect(
    given: unknown,
    options: ExpectOptions,
    fail: (reason: string) => Error | Promise<Error>,
  ): Promise<Match> {
    checkOptions(options, "");
    const { timeout = "30s" } = options;
    const match = await this.find(toPatterns(given), milliseconds(timeout));
    if (typeof match === "object") return match;
    const wanted = describePatterns(given);
    const behind = match ? ", or an earlier expect, which is still waiting, has read past it" : "";
    throw await fail(
      this.#transcript.ended
        ? `ended before it printed ${wanted}`
        : `did not print ${wanted} within ${formatDuration(timeout)}${behind}`,
    );
  }
}
