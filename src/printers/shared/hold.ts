// Keeps printers off the terminal while a question or a command owns it.
import { type Deferred, deferred } from "../../base/async.ts";
import { tryOrUndefined } from "../../base/try_or_undefined.ts";
import { noteWrite } from "./pending.ts";

/** Past this many characters, each further write counts as pending, and so commands come to wait. */
const MOST_HELD = 2 ** 20;

let held: { writes: (() => unknown)[]; length: number; over: Deferred<void> } | undefined;

export function isHeld(): boolean {
  return held !== undefined;
}

/** Makes a screen's `write`, which waits for the end of a hold if `isTerminal`. */
export function holdable(
  write: (text: string) => void,
  isTerminal: () => boolean,
): (text: string) => void {
  return (text) => {
    if (!held || !isTerminal()) return write(text);
    held.writes.push(() => write(text));
    held.length += text.length;
    if (held.length > MOST_HELD) noteWrite(held.over.promise, text.length);
  };
}

/** Returns a function that ends the hold and writes what was held. It may be called twice. */
export function holdTerminals(): () => void {
  const own = held = { writes: [] as (() => unknown)[], length: 0, over: deferred() };
  return () => {
    if (held === own) held = undefined;
    // The next write of a run reports a broken output.
    for (const write of own.writes.splice(0)) tryOrUndefined(write);
    own.over.resolve();
  };
}
