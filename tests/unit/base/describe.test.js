import assert from "node:assert/strict";
import test from "node:test";
import { describe, shorten, suggestion } from "../../../src/base/describe.ts";

test("describes a value without showing what an object holds", () => {
  const cases = [
    ["a\nb", '"a\\nb"'],
    ["x".repeat(81), `"${"x".repeat(80)}..."`],
    [null, "null"],
    [[], "an empty array"],
    [["hidden"], "an array"],
    [{ hidden: 1 }, "an object"],
    [Object.create(null), "an object"],
    [new Map(), "an instance of Map"],
    [() => {}, "a function"],
    [Promise.resolve(), "a promise (is an await missing?)"],
  ];
  for (const [value, wanted] of cases) assert.equal(describe(value), wanted);
});

test("shortens text between characters", () => {
  assert.deepEqual([2, 3, 4].map((n) => shorten("a🙂b", n)), ["a...", "a🙂...", "a🙂b"]);
});

test("suggests a name only if it is near", () => {
  const known = ["timeout", "idleTimeout", "cwd"];
  assert.equal(suggestion("timout", known), '. Did you mean "timeout"?');
  assert.equal(suggestion("IDLE_TIMEOUT", known), '. Did you mean "idleTimeout"?');
  assert.equal(suggestion("verbose", known), "");
});
