import type { Screen } from "./screen.ts";

const SAVE = "\x1b7";
const RESTORE = "\x1b8";

/**
 * Rows at the bottom of a terminal, kept out of its scrolling region. Whatever else is printed,
 * by whoever, scrolls above them, so nothing needs to be intercepted.
 */
export class Footer {
  readonly #screen: Screen;
  /** The screen's size and our height, when the region was set. */
  #layout = "";

  constructor(screen: Screen) {
    this.#screen = screen;
  }

  get size(): { cols: number; rows: number } {
    return this.#screen.size() ?? { cols: 80, rows: 24 };
  }

  /** Needs fewer lines than the screen has rows, by two or more. */
  draw(lines: string[]): void {
    if (lines.length === 0) return this.clear();
    const { cols, rows } = this.size;
    const above = rows - lines.length;
    const layout = [cols, rows, lines.length].join();
    // Stepping down and back up scrolls just enough to get the cursor out of the footer.
    const reserve = layout === this.#layout ? "" : this.#release() +
      `${"\x1bD".repeat(lines.length)}\x1b[${lines.length}A${SAVE}\x1b[1;${above}r${RESTORE}`;
    this.#layout = layout;
    const body = lines.map((line, index) => `\x1b[${above + index + 1};1H\x1b[0m\x1b[2K${line}`);
    // The cursor is hidden, and wrapping is off, only within this one write.
    this.#screen.write(
      `\x1b[?25l${reserve}${SAVE}\x1b[?7l${body.join("")}\x1b[?7h${RESTORE}\x1b[?25h`,
    );
  }

  clear(): void {
    if (this.#layout !== "") this.#screen.write(this.#release());
    this.#layout = "";
  }

  #release(): string {
    return this.#layout === "" ? "" : `${SAVE}\x1b[r${RESTORE}\x1b[J`;
  }
}

/** East Asian wide characters and emoji, which take two cells. */
const WIDE =
  /[\u1100-\u115F\u2E80-\uA4CF\uAC00-\uD7A3\uF900-\uFAFF\uFE30-\uFE6F\uFF00-\uFF60\uFFE0-\uFFE6\u{20000}-\u{3FFFD}\p{Emoji_Presentation}]|\uFE0F/u;

let segmenter: Intl.Segmenter | undefined;

/** Cuts text to a number of terminal cells, and says how many it takes. */
export function fit(text: string, cells: number): { text: string; cells: number } {
  const fitted = { text: "", cells: 0 };
  let shorter = fitted;
  for (
    const { segment } of (segmenter ??= new Intl.Segmenter()).segment(text.slice(0, cells * 8 + 8))
  ) {
    const width = WIDE.test(segment) ? 2 : 1;
    if (fitted.cells < cells) shorter = { text: `${fitted.text}…`, cells: fitted.cells + 1 };
    if (fitted.cells + width > cells) return shorter;
    fitted.text += segment;
    fitted.cells += width;
  }
  return fitted;
}
