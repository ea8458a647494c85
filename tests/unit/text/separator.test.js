import assert from "node:assert/strict";
import test from "node:test";
import fc from "fast-check";
import { splitterAt } from "../../../src/text/separator.ts";
import { cut, forAll, readSizes, textOf } from "../../support/property.js";

function split(separator, pieces) {
  const { write, end } = splitterAt(separator);
  return [...pieces.flatMap((piece) => write(piece)), ...end()];
}

test("splits at any cuts as the whole text is split", () => {
  const separators = [
    ...["", "\n", "aa", ".", "\r\n", /\r\n|\n/, /\r\n|\r/, /\r\n?|\n/y, /\n+/g, /\n{2}/, /\n*/],
    ...[/(?:\r\n)+/, /\s*\.\s*/, /(\n+)|(\.)/, /(?<=\n)/, /(?=a)/, /\n(?! )/, /^A/im, /a$/, /\b/],
  ];
  const text = textOf(["a", ".", " ", "\n", "\r", "\r\n", "b".repeat(1100)], 20);
  for (const separator of separators) {
    forAll(text, fc.oneof(readSizes, fc.array(fc.nat(1500))), (whole, sizes) => {
      const wanted = whole.split(separator);
      if (wanted.at(-1) === "") wanted.pop();
      assert.deepEqual(split(separator, cut(whole, sizes)), wanted, String(separator));
    });
  }
});

test("gives an item as soon as its separator matches", () => {
  for (const separator of [/\r\n|\n/, /\n+/, /\s*\n\s*/, "\n"]) {
    const { write } = splitterAt(separator);
    assert.deepEqual([write("a"), write("\n"), write("b\n")], [[], ["a"], ["b"]]);
  }
});

test("takes long items and long separators in many pieces", () => {
  const many = (piece) => Array(5000).fill(piece.repeat(2000));
  assert.deepEqual(split(/\n+/, ["a\n", ...many("\n"), "b"]), ["a", "b"]);
  assert.deepEqual(split(/\n\s*/, ["a\n", ...many(" "), "b"]), ["a", "b"]);
  assert.deepEqual(split(/<[^>]*>/, ["a<", ...many("x"), ">b"]), ["a", "b"]);
  assert.deepEqual(split(/\n+/, [...many("x"), "\nb"]).map(({ length }) => length), [1e7, 1]);
});
