import { clearAtCtrlZ, noteCleared, shellHasTerminal } from "./ctrl_z.ts";
import type { Screen } from "./screen.ts";

const SAVE = "\x1b7";
const RESTORE = "\x1b8";

export function sizeOf(screen: Screen): { cols: number; rows: number } {
  return screen.size() ?? { cols: 80, rows: 24 };
}

/**
 * Makes a function that draws rows at the bottom of a terminal, or with none clears them. They are
 * outside its scrolling region (DECSTBM), so whatever anyone else prints scrolls above them. The
 * screen must have at least two rows more.
 */
export function footerOn(screen: Screen): (lines: string[]) => void {
  /** The screen's size and the footer's height, when the region was set. */
  let reserved = "";
  const clear = (): void => draw([]);
  const draw = (lines: string[]): void => {
    const release = reserved && `${SAVE}\x1b[r${RESTORE}\x1b[J`;
    if (lines.length === 0 || shellHasTerminal()) {
      noteCleared(clear);
      if (release) screen.write(release);
      reserved = "";
      return;
    }
    clearAtCtrlZ(clear);
    const { cols, rows } = sizeOf(screen);
    const above = rows - lines.length;
    const layout = [cols, rows, lines.length].join();
    // Stepping down and back up scrolls just enough to get the cursor out of the footer.
    const reserve = layout === reserved ? "" : release +
      `${"\x1bD".repeat(lines.length)}\x1b[${lines.length}A${SAVE}\x1b[1;${above}r${RESTORE}`;
    reserved = layout;
    const body = lines.map((line, index) => `\x1b[${above + index + 1};1H\x1b[0m\x1b[2K${line}`);
    // The cursor is hidden, and wrapping is off, only within this one write.
    screen.write(`\x1b[?25l${reserve}${SAVE}\x1b[?7l${body.join("")}\x1b[?7h${RESTORE}\x1b[?25h`);
  };
  return draw;
}
