import type { Stats } from "node:fs";
import { fs } from "./builtins.ts";

/** Gives `undefined` for a file that cannot be reached, but throws if Deno withheld permission. */
export function unlessMissing<T>(look: () => T): T | undefined {
  try {
    return look();
  } catch (error) {
    if ((error as Error).name === "NotCapable") throw error;
    return undefined;
  }
}

export function statOrNothing(path: string): Stats | undefined {
  return unlessMissing(() => fs().statSync(path, { throwIfNoEntry: false }));
}
