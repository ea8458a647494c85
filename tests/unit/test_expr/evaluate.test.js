import assert from "node:assert/strict";
import test from "node:test";
import fc from "fast-check";
import { evaluate } from "../../../src/test_expr/evaluate.ts";
import { parse } from "../../../src/test_expr/parse.ts";
import { forAll } from "../../support/property.js";

const holds = (...words) => evaluate(parse(words.map(String)), undefined);

test("compares integers of any size", () => {
  forAll(fc.bigInt(), fc.constantFrom(-1n, 0n, 1n), (a, step) => {
    const b = a + step;
    assert.deepEqual(
      ["-eq", "-ne", "-lt", "-le", "-gt", "-ge"].map((operator) => holds(a, operator, b)),
      [a === b, a !== b, a < b, a <= b, a > b, a >= b],
    );
  });
});

test("reads integers as decimal, and compares text as text", () => {
  assert.equal(holds("010", "-eq", " +10 "), true);
  assert.equal(holds("010", "=", "10"), false);
  assert.equal(holds("10", "<", "9"), true);
  assert.deepEqual([holds("-z", ""), holds("-n", ""), holds("-e", "")], [true, false, false]);
});

test("follows the truth tables of !, -a and -o", () => {
  forAll(fc.boolean(), fc.boolean(), fc.boolean(), (a, b, c) => {
    const [x, y, z] = [a, b, c].map((value) => value ? "x" : "");
    assert.equal(holds(x, "-o", "!", y, "-a", z), a || (!b && c));
  });
});
