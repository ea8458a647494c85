import { now } from "./timers.ts";

let state: number | undefined;

/**
 * Eight hex digits. `deno run --seed` fixes `Math.random` and `crypto` alike, and tests mock them,
 * so the sequence starts from the clock too. The steps are those of the lowbias32 integer hash.
 */
export function randomId(): string {
  state = ((state ?? (Math.random() * 2 ** 32) ^ (now() * 1000 % 2 ** 32)) + 0x9e3779b9) | 0;
  let bits = Math.imul(state ^ (state >>> 16), 0x7feb352d);
  bits = Math.imul(bits ^ (bits >>> 15), 0x846ca68b);
  return ((bits ^ (bits >>> 16)) >>> 0).toString(16).padStart(8, "0");
}

/** For a name that must not be met by chance. */
export function longRandomId(): string {
  return randomId() + randomId();
}
