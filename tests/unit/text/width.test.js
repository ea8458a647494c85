import assert from "node:assert/strict";
import test from "node:test";
import { fit } from "../../../src/text/width.ts";

test("cuts text to a number of characters, with a mark where it was cut", () => {
  const cases = [
    ["abc", 3, "abc", 3],
    ["abcd", 3, "ab…", 3],
    ["日本語", 2, "日…", 2],
    ["e\u0301e\u0301", 2, "e\u0301e\u0301", 2],
    ["👩‍💻ab", 2, "👩‍💻…", 2],
    ["abc", 0, "", 0],
  ];
  for (const [given, room, text, cells] of cases) {
    assert.deepEqual(fit(given, room), { text, cells });
  }
});
