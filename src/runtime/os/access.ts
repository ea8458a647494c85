import type { Stats } from "node:fs";
import { tryOrUndefined } from "../../base/try_or_undefined.ts";
import { fs } from "../builtins.ts";
import { identity } from "../host.ts";
import { isDeno } from "../system.ts";
import { os } from "./rules.ts";

const BITS = { r: 4, w: 2, x: 1 };

export type Access = keyof typeof BITS;

/** Whether the script's user may use a file that exists. */
export function mayAccess(file: string, access: Access): boolean {
  const bit = BITS[access];
  if (access === "x" && !os.hasExecuteBits) {
    return fs().statSync(file).isDirectory() || os.programExtensions(file).includes("");
  }
  if (isDeno) return byMode(fs().statSync(file), bit);
  return tryOrUndefined(() => fs().accessSync(file, bit) ?? true) ?? false;
}

/** Deno's `fs.accessSync` does not follow links, and knows neither groups nor root. */
function byMode(stats: Stats, bit: number): boolean {
  const forAll = bit * 0o111;
  // Where the answer is the same for everyone, this needs no --allow-sys.
  if ((stats.mode & forAll) === forAll) return true;
  if (bit === BITS.x && stats.isFile() && (stats.mode & forAll) === 0) return false;
  const { uid, gid } = identity();
  if (uid === 0 || uid === undefined) return true;
  const inGroup = stats.gid === gid || process.getgroups!().includes(stats.gid);
  return ((stats.mode >> (stats.uid === uid ? 6 : inGroup ? 3 : 0)) & bit) !== 0;
}
