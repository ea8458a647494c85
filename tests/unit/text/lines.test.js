import assert from "node:assert/strict";
import test from "node:test";
import { lineDecoder, lineSplitter, withoutFinalLineEnds } from "../../../src/text/lines.ts";
import { cut, forAll, readSizes, textOf } from "../../support/property.js";

const lined = textOf(["a", "日", "\n", "\r", "\r\n", "\uFEFF"]);

function linesOf(text) {
  const lines = text.replace(/^\uFEFF/, "").split(/\r?\n/);
  return lines.at(-1) === "" ? lines.slice(0, -1) : lines;
}

test("gives a line as soon as it ends, and the last one at the end", () => {
  const { write, end } = lineSplitter();
  assert.deepEqual(
    [write("a"), write("b\r"), write("\n\nc\rd"), end()],
    [[], [], ["ab", ""], ["c\rd"]],
  );
});

test("gives the same lines however the text is cut", () => {
  forAll(lined, readSizes, (text, sizes) => {
    const { write, end } = lineSplitter();
    const lines = cut(text, sizes).flatMap((piece) => write(piece));
    assert.deepEqual([...lines, ...end()], linesOf(text));
  });
});

test("gives the same lines however the bytes are cut", () => {
  forAll(lined, readSizes, (text, sizes) => {
    const toLines = lineDecoder("utf-8");
    const pieces = [...cut(new TextEncoder().encode(text), sizes), null];
    assert.deepEqual(pieces.flatMap((piece) => toLines(piece)), linesOf(text));
  });
});

test("trims final line ends, and no other space", () => {
  assert.equal(withoutFinalLineEnds("\n a \r\n\n"), "\n a ");
  assert.equal(withoutFinalLineEnds("\n"), "");
});
