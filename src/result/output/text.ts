// What a capture holds, as text.
import { createDecoder } from "../../text/decoding.ts";
import type { Masker } from "../../text/masker.ts";
import type { Capture, StreamName } from "./capture.ts";

export interface TextPiece {
  turn: number;
  stream: StreamName;
  text: string;
}

/** A stream's kept text. The masker is told of each cut, since half a secret is not recognised. */
export function textPieces(capture: Capture, masker?: Masker): TextPiece[] {
  const { stream, total } = capture;
  const decoder = createDecoder(capture.encoding);
  const pieces: TextPiece[] = [];
  let mask = masker?.stream();
  let offset = 0;
  const add = (turn: number, text: string, end?: "whole" | "cut"): void => {
    pieces.push({ turn, stream, text: mask?.(text, end) ?? text });
  };
  for (const { turn, start, bytes } of capture.kept()) {
    if (start > offset) {
      add(pieces.at(-1)?.turn ?? turn, "", "cut");
      mask = masker?.stream(true);
    }
    add(turn, decoder.write(bytes));
    offset = start + bytes.length;
  }
  const cut = offset < total || capture.cutShort || capture.unfinished;
  add(pieces.at(-1)?.turn ?? 0, decoder.end(), cut ? "cut" : "whole");
  return pieces.filter(({ text }) => text !== "");
}

export function joined(pieces: TextPiece[]): string {
  return pieces.map((piece) => piece.text).join("");
}

/** The kept text of both streams, in arrival order. */
export function interleave(captures: Capture[], masker?: Masker): TextPiece[] {
  return captures.flatMap((capture) => textPieces(capture, masker)).sort((a, b) => a.turn - b.turn);
}

/** The streams that a log may show. */
export function forLog({ stdout, stderr }: Record<StreamName, Capture>): Capture[] {
  return stdout.isTaken ? [stderr] : [stdout, stderr];
}
