// A shell of ours reports in lines of its own, mixed into its output: `\036<nonce> <words>\036`.
import { concat } from "../../base/bytes.ts";

const RECORD_SEPARATOR = 0x1e;
const LONGEST_REPORT = 128;

/** Gives a chunk without the reports. `null`, at the end, gives what it still held. */
export type Filter = (chunk: Uint8Array | null) => Uint8Array;

/** The other bytes are passed on unless `keeps` says otherwise. */
export function withoutReports(
  nonce: string,
  onReport: (words: string[]) => void,
  keeps: (bytes: Uint8Array) => boolean = () => true,
): Filter {
  const opening = `\x1e${nonce} `;
  /** The start of what may be a report. */
  let held: Uint8Array = new Uint8Array();
  return (chunk) => {
    if (!chunk) return held;
    const kept: Uint8Array[] = [];
    const keep = (bytes: Uint8Array): unknown => keeps(bytes) && kept.push(bytes);
    let rest = held.length > 0 ? concat([held, chunk]) : chunk;
    held = new Uint8Array();
    while (rest.includes(RECORD_SEPARATOR)) {
      const at = rest.indexOf(RECORD_SEPARATOR);
      const text = String.fromCharCode(...rest.subarray(at, at + LONGEST_REPORT));
      const ours = text.startsWith(opening) || opening.startsWith(text);
      const end = ours ? text.indexOf("\x1e", 1) : 0;
      keep(rest.subarray(0, ours ? at : at + 1));
      if (end < 0) held = new Uint8Array(rest.subarray(at));
      else if (ours) onReport(text.slice(opening.length, end).split(" "));
      rest = rest.subarray(end < 0 ? rest.length : at + end + 1);
    }
    keep(rest);
    return kept.length === 1 ? kept[0] : concat(kept);
  };
}
