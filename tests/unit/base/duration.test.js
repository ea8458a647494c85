import assert from "node:assert/strict";
import test from "node:test";
import { formatDuration, milliseconds } from "../../../src/base/duration.ts";

test("reads numbers as milliseconds, and text by its unit", () => {
  const given = [0, 2.5, Infinity, "0ms", "500ms", "1.5s", ".5s", "5m", "1h"];
  const wanted = [0, 2.5, Infinity, 0, 500, 1500, 500, 300_000, 3_600_000];
  assert.deepEqual(given.map((each) => milliseconds(each)), wanted);
});

test("refuses a number below zero, and names the option", () => {
  for (const value of [-1, NaN]) {
    assert.throws(() => milliseconds(value, "within"), { name: "RangeError", message: /^within / });
  }
});

test("refuses all other text and types", () => {
  for (const value of ["5", "", "5 s", "-1s", "1d", "1e3ms", "1s ", "1m30s", "5S", null, 5n, {}]) {
    assert.throws(() => milliseconds(value), TypeError, String(value));
  }
});

test("words a duration as it was given", () => {
  assert.deepEqual([formatDuration(1500), formatDuration("1.5s")], ["1500ms", "1.5s"]);
});
