import { describe, suggestion } from "../base/describe.ts";
import { segmenter } from "../text/width.ts";

/** What an xterm sends for each key. */
const KEYS: Record<string, string> = {
  enter: "\r",
  tab: "\t",
  escape: "\x1b",
  backspace: "\x7f",
  space: " ",
  up: "\x1b[A",
  down: "\x1b[B",
  right: "\x1b[C",
  left: "\x1b[D",
  home: "\x1b[H",
  end: "\x1b[F",
  delete: "\x1b[3~",
  pageup: "\x1b[5~",
  pagedown: "\x1b[6~",
  "shift+tab": "\x1b[Z",
};

/** Only a terminal turns the CR of Enter into a line's end. */
export function keyText(key: string, inTerminal: boolean, applicationCursor = false): string {
  const name = String(key).toLowerCase();
  if (name === "enter" && !inTerminal) return "\n";
  if (applicationCursor && /^(up|down|right|left|home|end)$/.test(name)) {
    return KEYS[name].replace("[", "O");
  }
  if (Object.hasOwn(KEYS, name)) return KEYS[name];
  const letter = /^ctrl\+([a-z[\\\]^_])$/.exec(name)?.[1];
  if (letter) return String.fromCharCode(letter.charCodeAt(0) & 0x1f);
  if (typeof key === "string" && [...segmenter().segment(key)].length === 1) return key;
  // Any short name, such as "f1", is within two letters of "up".
  const near = name.length > 3 ? suggestion(name, Object.keys(KEYS)) : "";
  const hint = near ||
    `. The keys are ${Object.keys(KEYS).join(", ")}, ctrl+ a letter, and any one character`;
  throw new TypeError(`Unknown key ${describe(key)}${hint}`);
}
