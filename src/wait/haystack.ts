// Searches text that keeps growing, in time linear in its length.
import { isA, refuse } from "../base/checks.ts";
import { maskKnown } from "../text/masker.ts";

/** What to wait for. A string is literal. */
export type Pattern = string | RegExp;

/** Where a pattern was found. */
export interface Match {
  /** Which of the patterns matched. */
  index: number;
  /** The text that matched. */
  text: string;
  /** A RegExp's groups, by name and by number. */
  groups: Record<string | number, string | undefined>;
  /** The text between the previous match and this one. */
  before: string;
}

/** How far back each new piece is searched for a RegExp. Full searches find longer matches. */
const WINDOW = 2048;
/** Beyond this the oldest unmatched text is forgotten. */
const MOST_HELD = 16 * 2 ** 20;

export function toPatterns(given: unknown): Pattern[] {
  const patterns: unknown[] = Array.isArray(given) && given.length > 0 ? given : [given];
  return patterns.map((pattern) => {
    if (isA(pattern, "RegExp")) {
      return new RegExp(pattern.source, `${pattern.flags.replace(/[gy]/g, "")}g`);
    }
    if (typeof pattern === "string" && pattern !== "") return pattern.replaceAll("\r\n", "\n");
    return refuse("A pattern", "a RegExp or a string that is not empty", pattern);
  });
}

export function describePatterns(given: unknown): string {
  return [given].flat().map((each) =>
    typeof each === "string" ? JSON.stringify(maskKnown(each)) : each
  )
    .join(" or ");
}

function search(text: string, from: number, patterns: Pattern[]): [number, Match] | undefined {
  let best: [number, Match] | undefined;
  patterns.forEach((pattern, index) => {
    const found = typeof pattern === "string"
      ? undefined
      : Object.assign(pattern, { lastIndex: from }).exec(text);
    const at = typeof pattern === "string" ? text.indexOf(pattern, from) : found?.index ?? -1;
    if (at < 0 || (best && best[0] <= at)) return;
    const groups = { ...found?.groups };
    found?.forEach((value, number) => Object.defineProperty(groups, number, { value }));
    best = [at, {
      index,
      text: found?.[0] ?? pattern as string,
      groups,
      before: text.slice(0, at),
    }];
  });
  return best;
}

export interface Haystack {
  /** Adds text, and consumes through the earliest match, if that gives one. */
  add(text: string, patterns: Pattern[]): Match | undefined;
  /** Searches all of it. */
  find(patterns: Pattern[]): Match | undefined;
  /** Whether `find` could find what the last searches did not. */
  unsearched(): boolean;
}

export function haystack(): Haystack {
  let older: string[] = [];
  let olderLength = 0;
  let recent = "";
  /** The length at the last full search. */
  let searched = 0;
  const length = (): number => olderLength + recent.length;

  function add(text: string, patterns: Pattern[]): Match | undefined {
    const reach = Math.max(WINDOW, ...patterns.map((each) => String(each).length));
    if (recent.length > 2 * reach) {
      const cut = recent.length - reach;
      older.push(recent.slice(0, cut));
      olderLength += cut;
      recent = recent.slice(cut);
      if (olderLength > MOST_HELD) forget();
    }
    recent += text;
    // Starting at 1 keeps `^` from matching where the window happens to begin.
    const due = olderLength === 0 || length() > 2 * searched || search(recent, 1, patterns);
    return due ? find(patterns) : undefined;
  }

  function forget(): void {
    for (const text of older.splice(0, older.length >> 1 || 1)) olderLength -= text.length;
    searched = Math.min(searched, length() / 2);
  }

  function find(patterns: Pattern[]): Match | undefined {
    const all = older.join("") + recent;
    const [at, match] = search(all, 0, patterns) ?? [];
    searched = match ? 0 : all.length;
    if (!match) return undefined;
    older = [];
    olderLength = 0;
    recent = all.slice(at! + match.text.length);
    return match;
  }

  return { add, find, unsearched: () => length() > searched };
}
