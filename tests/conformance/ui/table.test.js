import assert from "node:assert/strict";
import { secret } from "runwell";
import { suggest, table, truncate, wrap } from "runwell/ui";
import { uiProgram } from "../../support/ui.js";
import { it, needs, quiet } from "../../support/harness.js";

it("lines up wide text, emoji, combining marks and colours", () => {
  const rows = [["日本", "a"], ["😀x", "b"], ["e\u0301", "c"], ["\x1b[31mred\x1b[0m", "d"]];
  assert.deepEqual(table(rows, { border: "ascii" }).split("\n"), [
    "+------+---+",
    "| 日本 | a |",
    "| 😀x  | b |",
    "| e\u0301    | c |",
    "| \x1b[31mred\x1b[0m  | d |",
    "+------+---+",
  ]);
});

it("takes records, ragged rows, null, several lines and no rows", () => {
  const rows = [{ a: "x\ny", b: null }, { b: { value: 1, align: "right" }, long: 0 }];
  assert.deepEqual(table(rows, { border: "unicode", rowLines: true }).split("\n"), [
    "┌───┬───┬──────┐",
    "│ a │ b │ long │",
    "├───┼───┼──────┤",
    "│ x │   │      │",
    "│ y │   │      │",
    "├───┼───┼──────┤",
    "│   │ 1 │ 0    │",
    "└───┴───┴──────┘",
  ]);
  assert.equal(
    table([[1], [22, 3]], { align: "right", indent: 1, format: (value, row) => `${value}.${row}` }),
    "   1.0\n  22.1  3.1",
  );
  assert.deepEqual([table([]), table([], { header: ["a"] })], ["", " a"]);
});

it("shows controls, and masks secrets", () => {
  const hidden = secret("hunter22");
  assert.equal(table([["\x1b[2J\r\t", hidden, "is hunter22"]]), " ^[[2J^M^I  ***  is ***");
  assert.equal(table([[{ key: hidden }]]), ' {"key":"***"}');
});

it("makes blocks of a table that is too wide, or fits it", () => {
  const rows = [{ id: 1, text: "one two three" }, { id: 2, text: "four" }];
  assert.equal(
    table(rows, { width: 14 }),
    "id:   1\ntext: one two\n      three\n\nid:   2\ntext: four",
  );
  assert.equal(
    table(rows, { width: 14, resize: true }),
    " id  text\n 1   one two\n     three\n 2   four",
  );
  assert.equal(table([["abcdef", "g"]], { columnWidths: [4], overflow: "truncate" }), " abc…  g");
  assert.throws(() => table(rows, { boder: "ascii" }), /Did you mean "border"/);
});

it("wraps, truncates and suggests", () => {
  assert.equal(wrap("日本語 ab cd", 6), "日本語\nab cd");
  assert.equal(truncate("\x1b[1m日本語\x1b[22m", 4), "\x1b[1m日…\x1b[22m");
  const words = ["stage", "stash", "commit"];
  assert.deepEqual(["sta", "comit", "zzz"].map((word) => suggest(word, words)), [
    ["stage", "stash"],
    ["commit"],
    [],
  ]);
});

it("needs no permission for a table", needs.deno, async (dir) => {
  assert.equal(
    await quiet.run(uiProgram(dir, "console.log(table([[1]]))", ["--no-prompt"])).text(),
    " 1",
  );
});
