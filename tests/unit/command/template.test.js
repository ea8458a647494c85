import assert from "node:assert/strict";
import test from "node:test";
import { pipe } from "../../../src/command/command.ts";
import { sh } from "../../../src/command/template.ts";
import { hostileText } from "../../support/hostile_text.js";
import { argvsOf, planOf } from "../../support/plan.js";
import { forAll } from "../../support/property.js";

test("makes a value one word, or part of one, whatever it holds", () => {
  forAll(hostileText, (v) => {
    assert.deepEqual(argvsOf(sh`a ${v} -f=${v} '<${v}>' "${v}" | b ${[v, v]}`), [
      ["a", v, `-f=${v}`, `<${v}>`, v],
      ["b", v, v],
    ]);
  });
});

test("gives a shell the same code, whatever the values are", () => {
  const codeFor = (v) => planOf(sh`a ${v} '${v}' "$(b ${v})" >${v}`).stages[0].shell.code.code;
  forAll(hostileText, (v) => assert.equal(codeFor(v), codeFor("x")));
});

test("gives no word for an empty array, and an empty word for empty text", () => {
  assert.deepEqual(argvsOf(sh`a ${[]} ${""}`), [["a", ""]]);
});

test("splices a nested template as code, with its values still data", () => {
  const flags = [sh`-x ${"1 2"}`, "3 4"];
  assert.deepEqual(argvsOf(sh`a ${flags} ${sh`| b ${"|"}`} ${5}`), [
    ["a", "-x", "1 2", "3 4"],
    ["b", "|", "5"],
  ]);
});

test("keeps the backslashes of the fixed text", () => {
  assert.deepEqual(argvsOf(sh`a '\n\d' é '\${B} \`'`), [["a", "\\n\\d", "é", "${B} `"]]);
});

test("shows the line with its values quoted for where they stand", () => {
  const { text } = planOf(sh` a ${"b"} ${"c d"} '${"it's"}' "${"$e"}" `);
  assert.equal(text, `a b 'c d' 'it'\\''s' ""'$e'""`);
});

test("names the value that it cannot take", () => {
  assert.throws(() => sh`a ${"b"} ${undefined}`, /Value 2 .* but is undefined/);
  assert.throws(() => sh`a ${[["b"]]}`, /An item in value 1/);
  assert.throws(() => sh`a ${pipe("b")}`, /only sh`...` can be nested/);
  assert.throws(() => sh("a"), /is a template tag/);
});
