import { lazily } from "../base/lazily.ts";

export const segmenter: () => Intl.Segmenter = lazily(() => new Intl.Segmenter());

/**
 * Cuts text to a number of characters, and says how many it has. That is for a row which is drawn
 * with wrapping off, so the terminal itself cuts what is wider than one cell to a character.
 */
export function fit(text: string, cells: number): { text: string; cells: number } {
  const all = Array.from(segmenter().segment(text.slice(0, cells * 8 + 8)), (each) => each.segment);
  if (all.length <= cells) return { text, cells: all.length };
  return { text: cells > 0 ? `${all.slice(0, cells - 1).join("")}…` : "", cells };
}
