import { encode } from "../base/bytes.ts";
import { decode, partialPrefix, wholeLength } from "../text/decoding.ts";
import type { Masker } from "../text/masker.ts";
import type { Capture } from "./capture.ts";
import { joined, textPieces } from "./text.ts";

const HEAD_BYTES = 768;
const TAIL_BYTES = 1280;

/** A stream's text for a message: masked, and if long cut to its head and tail. */
export function excerpt(capture: Capture, masker: Masker): string {
  // Masking comes before the cut, since the masker would not recognise half a secret.
  const bytes = masker.isActive() ? encode(joined(textPieces(capture, masker))) : capture.bytes();
  const encoding = masker.isActive() ? "utf-8" : capture.encoding;
  if (bytes.length <= HEAD_BYTES + TAIL_BYTES) return decode(bytes, encoding);
  const headEnd = wholeLength(bytes.subarray(0, HEAD_BYTES), encoding);
  const cut = bytes.length - TAIL_BYTES;
  const tailStart = cut + partialPrefix(bytes.subarray(cut), cut, encoding);
  return [
    decode(bytes.subarray(0, headEnd), encoding),
    `... omitting ${tailStart - headEnd} bytes ...`,
    decode(bytes.subarray(tailStart), encoding),
  ].join("\n");
}
