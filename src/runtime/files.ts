import type { Stats } from "node:fs";
import { isPermissionError } from "../base/describe.ts";
import { fs } from "./builtins.ts";

/** Gives `undefined` for a file that cannot be reached, but throws if the runtime withheld permission. */
export function unlessMissing<T>(look: () => T): T | undefined {
  try {
    return look();
  } catch (error) {
    if (isPermissionError(error)) throw error;
    return undefined;
  }
}

export function statOrNothing(path: string): Stats | undefined {
  return unlessMissing(() => fs().statSync(path, { throwIfNoEntry: false }));
}
