// deno-lint-ignore-file no-control-regex
// A program such as less sets DECCKM, and then expects ESC O A for the up key in place of ESC [ A.
import type { Source } from "../../runtime/adapter.ts";
import { decode } from "../../text/decoding.ts";
import { unfinishedFrom } from "../../text/escapes.ts";

const CHANGE = /\x1b(?:\[\?(?:\d*;)*1(?:;\d*)*([hl])|c|\[!p)/g;
const LONGEST_CHANGE = 32;
const ESC = 0x1b;

/** Passes a terminal's output on, and calls `set` when that turns the mode on or off. */
export function watchingCursorMode(source: Source, set: (application: boolean) => void): Source {
  let tail = "";
  return {
    ...source,
    async read(): Promise<Uint8Array | null> {
      const chunk = await source.read();
      if (!chunk || !(tail || chunk.includes(ESC))) return chunk;
      const text = tail + decode(chunk, "utf-8");
      for (const [, flag] of text.matchAll(CHANGE)) set(flag === "h");
      tail = text.slice(unfinishedFrom(text)).slice(-LONGEST_CHANGE);
      return chunk;
    },
  };
}
