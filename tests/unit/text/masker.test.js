import assert from "node:assert/strict";
import test from "node:test";
import fc from "fast-check";
import { withoutEscapes } from "../../../src/text/escapes.ts";
import { Masker } from "../../../src/text/masker.ts";
import { cut, forAll, readSizes, textOf } from "../../support/property.js";

const mask = (secrets, text) => new Masker(secrets).mask(text);

// So few letters make secrets overlap each other and themselves.
const secrets = fc.array(textOf(["a", "b"], 4).filter(Boolean), { minLength: 1, maxLength: 3 });
const output = textOf(["a", "b", "ab", " "], 20);

test("masks each occurrence, and overlapping secrets as one", () => {
  assert.equal(mask(["a.c"], "a.c abc a.c"), "*** abc ***");
  assert.equal(mask(["abcd", "cdef"], "<abcdef>"), "<***>");
  assert.equal(mask(["abcd", "bc"], "<abcd>"), "<***>");
});

test("masks nothing for an empty secret", () => {
  assert.equal(mask([""], "text"), "text");
});

test("masks a secret as a shell, JSON or a terminal spells it", () => {
  assert.equal(mask(["it's"], "'it'\\''s'"), "'***'");
  assert.equal(mask(['a"\\b'], JSON.stringify('a"\\b')), '"***"');
  assert.equal(mask(["a\nb"], "<a\r\nb>"), "<***>");
  assert.equal(mask(["a\r\nb"], "<a\nb>"), "<***>");
  assert.equal(mask([" key\n"], "<key>"), "<***>");
});

test("masks the lines of a secret, unless they are very short", () => {
  assert.equal(mask(["{\n  long\nabc\n}"], "{ long abc }"), "{ *** abc }");
});

test("leaves no secret in any text", () => {
  forAll(secrets, output, (hidden, text) => {
    const masked = mask(hidden, text);
    assert.deepEqual(hidden.filter((each) => masked.includes(each)), []);
  });
});

test("masks a stream as it does the whole, however it is cut", () => {
  forAll(secrets, output, readSizes, (hidden, text, sizes) => {
    const stream = new Masker(hidden).stream();
    const pieces = cut(text, sizes).map((piece) => stream(piece));
    assert.equal(pieces.join("") + stream("", "whole"), mask(hidden, text));
  });
});

test("holds back only what could begin a secret", () => {
  const stream = new Masker(["hunter2"]).stream();
  assert.deepEqual(
    [stream("Name? "), stream("a hun"), stream("ch hu"), stream("", "whole")],
    ["Name? ", "a ", "hunch ", "hu"],
  );
});

test("masks a secret that is added while a stream runs", () => {
  const masker = new Masker();
  const stream = masker.stream();
  assert.equal(stream("key "), "key ");
  masker.add("key");
  assert.equal(stream("key "), "*** ");
});

test("masks through escape codes, however the stream is cut", () => {
  const coloured = textOf(["a", "b", " ", "\x1b[31m", "\x1b[K"], 20);
  forAll(secrets, coloured, readSizes, (hidden, text, sizes) => {
    const stream = new Masker(hidden).stream();
    const masked = cut(text, sizes).map((piece) => stream(piece)).join("") + stream("", "whole");
    assert.equal(withoutEscapes(masked), mask(hidden, withoutEscapes(text)));
  });
});

test("holds nothing but the last few characters of an endless match", () => {
  const stream = new Masker(["0000"]).stream();
  assert.deepEqual([stream("a000000"), stream("0000"), stream("0b", "whole")], ["a***", "", "b"]);
});
