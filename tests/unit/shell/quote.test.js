import assert from "node:assert/strict";
import test from "node:test";
import { quote, quoteArgv } from "../../../src/shell/quote.ts";
import { hostileText } from "../../support/hostile_text.js";
import { forAll } from "../../support/property.js";

/** Reads a word that has only single quotes, `\'` and characters that no shell acts on. */
function unquote(word) {
  assert.match(word, /^(?:'[^']*'|\\'|[\w@%+=:,./-])+$/);
  return word.replace(/'([^']*)'|\\(')/g, "$1$2");
}

test("leaves plain words bare", () => {
  for (const word of ["a", "--flag=1", "./a/b.c", "me@host:22"]) assert.equal(quote(word), word);
  assert.deepEqual([quote(1.5), quote(2n)], ["1.5", "2"]);
});

test("quotes what any shell would act on", () => {
  for (const word of ["", "a b", "$a", "~", "*", "#", "=ls", "a\n", "é", "if", "A=b", "%1"]) {
    assert.equal(quote(word), `'${word}'`);
  }
  assert.equal(quote("it's"), "'it'\\''s'");
});

test("quotes a keyword or an assignment only as the first word of an argv", () => {
  assert.equal(quoteArgv(["if", "if", "A=b", "a b"]), "'if' if A=b 'a b'");
  assert.equal(quoteArgv(["A=b", "c"]), "'A=b' c");
});

test("makes one literal word of any text", () => {
  forAll(hostileText, (text) => assert.equal(unquote(quote(text)), text));
});

test("refuses what no program can be given", () => {
  for (const value of ["a\0", undefined, NaN, ["a"]]) assert.throws(() => quote(value), TypeError);
});
