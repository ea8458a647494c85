// Finds secrets in text, at a cost that grows with the logarithm of their number.
import { firstIndex } from "../base/search.ts";

/** A shorter line of a secret, such as a lone brace, would mask too much else. */
const SHORTEST_LINE = 4;

/** The ways in which a secret turns up in a command's text or output. */
export function spellings(secret: string): string[] {
  const quoted = (text: string): string => text.replaceAll("'", `'\\''`);
  const lines = secret.split(/\r?\n/).map((line) => line.trim());
  const all = [
    secret,
    secret.trim(),
    secret.replaceAll("\n", "\r\n"),
    secret.replaceAll("\r\n", "\n"),
    quoted(secret),
    quoted(quoted(secret)),
    JSON.stringify(secret).slice(1, -1),
    ...lines.filter((line) => line.length >= SHORTEST_LINE),
  ];
  return [...new Set(all)].filter((spelling) => spelling !== "");
}

export interface SpellingIndex {
  sorted: string[];
  /** How many secrets have each spelling. */
  uses: Map<string, number>;
  longest: number;
  /** Has a 1 at the `pairAt` of each spelling's start, which rules most places out at once. */
  starts: Uint8Array;
}

/** From a start up to an end. */
export type Span = [number, number];

const PAIRS = 4096;

function pairAt(text: string, at: number): number {
  return ((text.charCodeAt(at) & 63) << 6) | (text.charCodeAt(at + 1) & 63);
}

export function emptyIndex(): SpellingIndex {
  return { sorted: [], uses: new Map(), longest: 0, starts: new Uint8Array(PAIRS) };
}

/** Where a spelling stands in `sorted`, or would. */
function placeOf(sorted: string[], spelling: string): number {
  return firstIndex(sorted.length, (at) => sorted[at] >= spelling);
}

export function addSpellings(index: SpellingIndex, all: string[]): void {
  for (const spelling of all) {
    const uses = index.uses.get(spelling) ?? 0;
    index.uses.set(spelling, uses + 1);
    if (uses > 0) continue;
    index.sorted.splice(placeOf(index.sorted, spelling), 0, spelling);
    const pair = pairAt(spelling, 0);
    index.starts.fill(1, pair, pair + (spelling.length === 1 ? 64 : 1));
    index.longest = Math.max(index.longest, spelling.length);
  }
}

/** `starts` and `longest` stay as they are, since each is only a bound. */
export function removeSpellings({ sorted, uses }: SpellingIndex, all: string[]): void {
  for (const spelling of all) {
    uses.set(spelling, uses.get(spelling)! - 1);
    if (uses.get(spelling) !== 0) continue;
    uses.delete(spelling);
    sorted.splice(placeOf(sorted, spelling), 1);
  }
}

/** The first of `sorted[low..high]` whose character at `depth` is `code` or later. */
function lowerBound(
  sorted: string[],
  low: number,
  high: number,
  depth: number,
  code: number,
): number {
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle].charCodeAt(depth) < code) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Adds a span that starts no earlier than the last one, and joins the two if they overlap. */
function addSpan(spans: Span[], start: number, end: number): void {
  const last = spans[spans.length - 1];
  if (last && start < last[1]) last[1] = Math.max(last[1], end);
  else spans.push([start, end]);
}

export interface Found {
  spans: Span[];
  /** The first offset from which the rest of the text is the start of a spelling, or its length. */
  undecided: number;
}

export function findSpellings({ sorted, starts }: SpellingIndex, text: string): Found {
  const found: Found = { spans: [], undecided: text.length };
  for (let at = 0; at < text.length; at++) {
    if (starts[pairAt(text, at)] === 0 && at < text.length - 1) continue;
    // Those from `low` up to `high` start with the `depth` characters from `at`.
    let [low, high, depth] = [0, sorted.length, 0];
    while (low < high) {
      if (high - low === 1 && text.startsWith(sorted[low], at)) depth = sorted[low].length;
      if (sorted[low].length === depth) {
        addSpan(found.spans, at, at + depth);
        low++;
      } else if (at + depth === text.length) {
        found.undecided = Math.min(found.undecided, at);
        break;
      } else {
        const code = text.charCodeAt(at + depth);
        low = lowerBound(sorted, low, high, depth, code);
        high = lowerBound(sorted, low, high, depth, code + 1);
        depth++;
      }
    }
  }
  return found;
}

/** The length of the longest start of `text` that may be what is left of a spelling that was cut. */
export function remnantLength({ sorted }: SpellingIndex, text: string): number {
  if (text === "") return 0;
  let length = 0;
  for (const spelling of sorted) {
    let at = spelling.indexOf(text[0], 1);
    while (at > 0 && !text.startsWith(spelling.slice(at, at + text.length))) {
      at = spelling.indexOf(text[0], at + 1);
    }
    if (at > 0) length = Math.max(length, Math.min(spelling.length - at, text.length));
  }
  return length;
}
