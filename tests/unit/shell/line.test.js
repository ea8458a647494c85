// Reading a line: at any size, and whatever it holds.
import assert from "node:assert/strict";
import process from "node:process";
import test from "node:test";
import fc from "fast-check";
import { sh } from "../../../src/command/template.ts";
import { lineOfShape, SHAPES } from "../../support/line_shapes.js";
import { planOf } from "../../support/plan.js";
import { textOf } from "../../support/property.js";

function plan(text, value = "a", options = {}) {
  const raw = text.split("@@");
  return planOf(sh(Object.assign([...raw], { raw }), ...raw.slice(1).map(() => value)), options);
}

const OUR_WORDING = /^(Value \d+ of the template|(A|The) (command|line)|shell is false)/;

function assertPlansOrRefuses(...args) {
  try {
    plan(...args);
  } catch (error) {
    if (![TypeError, SyntaxError, RangeError].includes(error.constructor)) throw error;
    assert.match(error.message, OUR_WORDING, error);
  }
}

test("plans any text, or refuses it in its own words", () => {
  const pieces = [
    ..." \n\r\t;|&<>()[]{}'\"`\\$#=*?!~,-a1é",
    ..."@@ @@ $( ${ $(( )) $[ $' <( << <<< >& [[ ]] a= a[ ${a:- @( \\\n \ud800 {a}> f()".split(" "),
    ...("if then fi for in do done case esac ;; function coproc time eval trap alias declare read " +
      "printf -v set source . [ sh -c echo cd").split(" ").map((word) => ` ${word} `),
  ];
  const value = fc.constantFrom("a", "", "a[$(b)]", [], ["a", "b c"]);
  const options = fc.constantFrom({}, { strict: false }, { shell: false });
  const property = fc.property(textOf(pieces, 10), value, options, (text, value, options) => {
    assertPlansOrRefuses(`${text}\n: @@`, value, options);
    assertPlansOrRefuses(text, value, { shell: false });
  });
  fc.assert(property, { seed: 23, numRuns: Number(process.env.CASES ?? 3000) });
});

test("overflows no stack on a long line of any shape", () => {
  for (const shape in SHAPES) assertPlansOrRefuses(`: @@\n${lineOfShape(shape, 25_000)}`);
});

test("reads a word of 900 KB", () => {
  const word = "x".repeat(900_000);
  for (const quote of ["", "'", '"']) {
    assert.ok(plan(`cat ${quote}${word}${quote}`).stages[0].argv[1] === word);
  }
  assert.equal(plan(`echo "${word}";`).text.length, word.length + 8);
});

test("names the limit that a line is past", () => {
  const limits = [
    ["x".repeat(1_000_001), /at most a million characters/],
    ["a;".repeat(600_000), /at most a million characters/],
    ["$(".repeat(100_000), /at most 200 deep/],
    ["f() ".repeat(100_000), /at most 200 deep/],
    [`cat${" <<E".repeat(5001)}`, /at most 200 deep/],
  ];
  for (const [text, message] of limits) {
    assert.throws(() => plan(text), { name: "RangeError", message });
  }
});

test("refuses a line for its length before it looks at the text", () => {
  const text = "\0".repeat(1_000_001);
  assert.throws(() => planOf(text), RangeError);
  assert.throws(() => plan(text), RangeError);
});
