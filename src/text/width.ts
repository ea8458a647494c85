import { lazily } from "../base/lazily.ts";

/** East Asian wide characters and emoji, which take two cells. */
export const WIDE =
  /[\u1100-\u115F\u2E80-\uA4CF\uAC00-\uD7A3\uF900-\uFAFF\uFE30-\uFE6F\uFF00-\uFF60\uFFE0-\uFFE6\u{20000}-\u{3FFFD}\p{Emoji_Presentation}]|\uFE0F/u;

export const segmenter: () => Intl.Segmenter = lazily(() => new Intl.Segmenter());

/** Cuts text to a number of terminal cells, and says how many it takes. */
export function fit(text: string, cells: number): { text: string; cells: number } {
  const fitted = { text: "", cells: 0 };
  let shorter = fitted;
  for (
    const { segment } of segmenter().segment(text.slice(0, cells * 8 + 8))
  ) {
    const width = WIDE.test(segment) ? 2 : 1;
    if (fitted.cells < cells) shorter = { text: `${fitted.text}…`, cells: fitted.cells + 1 };
    if (fitted.cells + width > cells) return shorter;
    fitted.text += segment;
    fitted.cells += width;
  }
  return fitted;
}
