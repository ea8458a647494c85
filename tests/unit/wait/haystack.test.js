import assert from "node:assert/strict";
import test from "node:test";
import { describePatterns, haystack, toPatterns } from "../../../src/wait/haystack.ts";
import { cut, forAll, readSizes, textOf } from "../../support/property.js";

const firstMatch = (text, given) => haystack().add(text, toPatterns(given));

test("takes the earliest match, and at one place the first pattern", () => {
  assert.deepEqual(firstMatch("a b c", ["c", "b", "b c"]), {
    index: 1,
    text: "b",
    groups: {},
    before: "a ",
  });
});

test("takes a string literally, with CRLF as LF", () => {
  assert.equal(firstMatch("abc a.c\n", "a.c\r\n").before, "abc ");
});

test("gives groups by name and by number", () => {
  const { groups } = firstMatch("on 80", /(on) (?<port>\d+)/);
  assert.deepEqual([groups[0], groups[1], groups.port], ["on 80", "on", "80"]);
});

test("ignores the g and y flags, and leaves the user's RegExp alone", () => {
  const pattern = Object.assign(/B/giy, { lastIndex: 2 });
  assert.deepEqual([firstMatch("ab", pattern).text, pattern.lastIndex], ["b", 2]);
});

test("consumes text through each match", () => {
  const held = haystack();
  const patterns = toPatterns(/\d/);
  const matches = [held.add("a1b2c", patterns), held.find(patterns)];
  assert.deepEqual(matches.map(({ before, text }) => before + text), ["a1", "b2"]);
  assert.equal(held.find(patterns), undefined);
});

test("finds a string as soon as it is complete, however the text is cut", () => {
  forAll(textOf(["a", "b", "x".repeat(3000)]), readSizes, (start, sizes) => {
    const text = `${start}aba`;
    const pieces = cut(text, sizes.map((size) => size === 5 ? 2999 : size));
    const held = haystack();
    let [seen, match] = ["", undefined];
    while (!seen.includes("aba")) {
      assert.equal(match, undefined);
      seen += pieces[0];
      match = held.add(pieces.shift(), ["aba"]);
    }
    assert.equal(match.before, text.slice(0, text.indexOf("aba")));
  });
});

test("finds a match that is longer than its window in a full search", () => {
  const held = haystack();
  const patterns = toPatterns(/A.*Z/);
  for (const text of ["A", ...Array(20).fill("x".repeat(1000))]) held.add(text, patterns);
  assert.equal((held.add("Z", patterns) ?? held.find(patterns)).text.length, 20_002);
});

test("refuses a pattern that would match at once or never", () => {
  for (const given of ["", [], ["a", 1], null]) assert.throws(() => toPatterns(given), TypeError);
});

test("words patterns for a message", () => {
  assert.equal(describePatterns(["a\n", /b/i]), '"a\\n" or /b/i');
});
