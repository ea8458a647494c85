import { encode } from "../../base/bytes.ts";
import { decode, partialPrefix, wholeLength } from "../../text/decoding.ts";
import type { Masker } from "../../text/masker.ts";
import type { Capture } from "./capture.ts";
import { joined, textPieces } from "./text.ts";

const HEAD_BYTES = 768;
const TAIL_BYTES = 1280;

/** Of a long stream, only this much at each end is masked. */
const WINDOW_BYTES = 2 ** 16;

/** The masked text of the stream or of its two ends, and how many bytes lie between those. */
function maskedEnds(capture: Capture, masker: Masker): [text: string, skipped: number] {
  const { encoding, total, truncated, cutShort, unfinished } = capture;
  if (total <= 2 * WINDOW_BYTES || (truncated && !cutShort)) {
    return [joined(textPieces(capture, masker)), 0];
  }
  const bytes = capture.bytes();
  const headEnd = wholeLength(bytes.subarray(0, WINDOW_BYTES), encoding);
  const cut = bytes.length - WINDOW_BYTES;
  const tailStart = cut + partialPrefix(bytes.subarray(cut), cut, encoding);
  const head = masker.stream()(decode(bytes.subarray(0, headEnd), encoding), "whole");
  const tail = masker.stream()(
    decode(bytes.subarray(tailStart), encoding),
    cutShort || unfinished ? "cut" : "whole",
  );
  return [head + tail, tailStart - headEnd];
}

/** A stream's text for a message: masked, and if long cut to its head and tail. */
export function excerpt(capture: Capture, masker: Masker): string {
  // Masking comes before the cut, since the masker would not recognise half a secret.
  const [text, skipped] = maskedEnds(capture, masker);
  const bytes = encode(text);
  if (bytes.length <= HEAD_BYTES + TAIL_BYTES) return text;
  const headEnd = wholeLength(bytes.subarray(0, HEAD_BYTES), "utf-8");
  const cut = bytes.length - TAIL_BYTES;
  const tailStart = cut + partialPrefix(bytes.subarray(cut), cut, "utf-8");
  return [
    decode(bytes.subarray(0, headEnd), "utf-8"),
    `... omitting ${tailStart - headEnd + skipped} bytes ...`,
    decode(bytes.subarray(tailStart), "utf-8"),
  ].join("\n");
}
