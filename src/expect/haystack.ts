// Searches text that keeps growing, in time linear in its length.
import { refuse } from "../base/checks.ts";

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
    if (pattern instanceof RegExp) {
      return new RegExp(pattern.source, `${pattern.flags.replace(/[gy]/g, "")}g`);
    }
    if (typeof pattern === "string" && pattern !== "") return pattern.replaceAll("\r\n", "\n");
    return refuse("A pattern", "a RegExp or a string that is not empty", pattern);
  });
}

export function describePatterns(given: unknown): string {
  return [given].flat().map((each) => typeof each === "string" ? JSON.stringify(each) : each)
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

export class Haystack {
  #older: string[] = [];
  #olderLength = 0;
  #recent = "";
  /** The length at the last full search. */
  #searched = 0;

  get length(): number {
    return this.#olderLength + this.#recent.length;
  }

  /** Whether a full search could find what the last ones did not. */
  get unsearched(): boolean {
    return this.length > this.#searched;
  }

  /** Adds text, and consumes through the earliest match, if that gives one. */
  add(text: string, patterns: Pattern[]): Match | undefined {
    const reach = Math.max(WINDOW, ...patterns.map((each) => String(each).length));
    if (this.#recent.length > 2 * reach) {
      const cut = this.#recent.length - reach;
      this.#older.push(this.#recent.slice(0, cut));
      this.#olderLength += cut;
      this.#recent = this.#recent.slice(cut);
      if (this.#olderLength > MOST_HELD) this.#forget();
    }
    this.#recent += text;
    // Starting at 1 keeps `^` from matching where the window happens to begin.
    const due = this.#olderLength === 0 || this.length > 2 * this.#searched ||
      search(this.#recent, 1, patterns);
    return due ? this.find(patterns) : undefined;
  }

  #forget(): void {
    const dropped = this.#older.splice(0, this.#older.length >> 1 || 1);
    this.#olderLength -= dropped.reduce((sum, text) => sum + text.length, 0);
    this.#searched = Math.min(this.#searched, this.length / 2);
  }

  /** Searches all of it. */
  find(patterns: Pattern[]): Match | undefined {
    const all = this.#older.join("") + this.#recent;
    const [at, match] = search(all, 0, patterns) ?? [];
    this.#searched = match ? 0 : all.length;
    if (!match) return undefined;
    this.#older = [];
    this.#olderLength = 0;
    this.#recent = all.slice(at! + match.text.length);
    return match;
  }
}
