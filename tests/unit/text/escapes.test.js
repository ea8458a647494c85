import assert from "node:assert/strict";
import test from "node:test";
import { plainText, withoutEscapes, withVisibleControls } from "../../../src/text/escapes.ts";
import { cut, forAll, readSizes, textOf } from "../../support/property.js";

const CODES = ["\x1b[31;1m", "\x1b[?25l", "\x1b]0;title\x07", "\x1b]8;;x\x1b\\", "\x1b(B", "\x1b7"];

test("removes colours, modes, titles and short escapes", () => {
  for (const code of CODES) assert.equal(withoutEscapes(`a${code}b`), "ab", JSON.stringify(code));
});

test("reads CRLF and a terminal's CR CR LF as LF, and keeps a lone CR", () => {
  assert.equal(plainText()("a\r\nb\r\r\nc\rd\r", true), "a\nb\nc\rd\r");
});

test("gives the same plain text however it is cut", () => {
  forAll(textOf([...CODES, "a", "[", "\r", "\n"]), readSizes, (text, sizes) => {
    const plain = plainText();
    const pieces = cut(text, sizes).map((piece) => plain(piece));
    const wanted = CODES.reduce((rest, code) => rest.replaceAll(code, ""), text);
    assert.equal(pieces.join("") + plain("", true), wanted.replace(/\r?\r\n/g, "\n"));
  });
});

test("does not hold text back for ever behind a title that never ends", () => {
  const plain = plainText();
  assert.equal(plain("a\x1b]0;"), "a");
  assert.match(plain("x".repeat(5000)), /x{5000}$/);
});

test("shows control characters in caret notation, but not tabs and line ends", () => {
  assert.equal(withVisibleControls("\0\x1b[2J\r\x7f\t\né"), "^@^[[2J^M^?\t\né");
});
