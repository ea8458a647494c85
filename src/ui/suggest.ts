import * as is from "../base/checks.ts";
import { editDistance } from "../base/describe.ts";

/** The candidates that `word` begins, or if there are none, the nearest by spelling. */
export function suggest(word: string, candidates: Iterable<string>): string[] {
  if (typeof word !== "string") is.refuse("The word", "a string", word);
  if (!is.hasMethod(candidates, Symbol.iterator)) {
    is.refuse("The candidates", "a list of strings", candidates);
  }
  const typed = word.toLowerCase();
  const all = typed === "" ? [] : [...new Set(candidates)];
  const begun = all.filter((each) => each.toLowerCase().startsWith(typed));
  if (begun.length > 0) return begun;
  const distances = all.map((each) => editDistance(typed, each.toLowerCase()));
  const farthest = Math.min(typed.length - 1, Math.max(2, Math.floor(typed.length / 3)));
  const nearest = distances.reduce((least, each) => Math.min(least, each), farthest);
  return all.filter((_, index) => distances[index] === nearest);
}
