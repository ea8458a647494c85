// Property tests, seeded so that every run tries the same cases.
import fc from "fast-check";

/** The arguments are arbitraries, and last a function that asserts on their values. */
export function forAll(...args) {
  const check = args.pop();
  fc.assert(fc.property(...args, (...values) => void check(...values)), { seed: 1, numRuns: 300 });
}

/** Text made of these pieces. */
export function textOf(pieces, maxLength = 12) {
  return fc.array(fc.constantFrom(...pieces), { maxLength }).map((all) => all.join(""));
}

/** The lengths of reads, for `cut`. */
export const readSizes = fc.array(fc.nat(5), { maxLength: 30 });

/** Cuts text or bytes into pieces of these lengths, and one more with the rest. */
export function cut(whole, sizes) {
  let at = 0;
  return [...sizes.map((size) => whole.slice(at, at += size)), whole.slice(at)];
}
