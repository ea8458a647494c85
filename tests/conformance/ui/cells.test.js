// deno-lint-ignore-file no-control-regex
import assert from "node:assert/strict";
import { table } from "runwell/ui";
import { it } from "../../support/harness.js";

const cell = (value) => table([[value]], { padding: 0, width: 200 });

it("keeps a hyperlink, and measures only its text", () => {
  for (const end of ["\x07", "\x1b\\"]) {
    const link = `\x1b]8;id=1;https://example.com/a${end}the docs\x1b]8;;${end}`;
    assert.equal(table([[link, "b"], ["123456789", "c"]]), ` ${link}   b\n 123456789  c`);
    for (const overflow of ["wrap", "truncate"]) {
      const lines = table([[link]], { border: "ascii", columnWidths: [4], overflow }).split("\n");
      for (const line of lines.slice(1, -1)) {
        const [before, start, text, close, after] = line.split(
          /\x1b\]8;[^;]*;(.*?)(?:\x07|\x1b\\)/,
        );
        assert.deepEqual([start, close], ["https://example.com/a", ""]);
        assert.equal((before + text + after).length, 8);
      }
    }
  }
});

it("loses nothing of a cell or a row", () => {
  const cycle = { a: 1n };
  cycle.self = cycle;
  assert.equal(cell(Object.assign(Object.create(null), { a: 1 })), '{"a":1}');
  assert.equal(cell({ value: 21, unit: "GiB" }), '{"value":21,"unit":"GiB"}');
  assert.equal(cell(new Map([["a", new Set([NaN])]])), '{"a":[NaN]}');
  assert.equal(cell([new Error("bad")]), '["Error: bad"]');
  const sized = new class {
    get size() {
      return 21;
    }
  }();
  assert.equal(cell([sized, Object.create({ a: 1 })]), '[{"size":21},{"a":1}]');
  const byObject = new Map([[{ id: 1 }, "a"], [{ id: 2 }, "b"]]);
  assert.equal(table([byObject]), table([{ '{"id":1}': "a", '{"id":2}': "b" }]));
  assert.equal(cell(cycle), '{"a":1,"self":[circular]}');
  assert.equal(table([new Map([["a", 1]])]), table([{ a: 1 }]));
  assert.equal(table([new Set([1, 2])]), table([[1, 2]]));
  assert.throws(() => table([new Date()]), /Row 0 must be an array or a record/);
});

it("starts again only the colours that are still in force", () => {
  const lines = Array.from({ length: 400 }, (_, index) => `\x1b[32mline ${index}\x1b[39m`);
  assert.equal(cell(lines.join("\n")), lines.join("\n"));
  assert.equal(
    cell("\x1b[1;31ma\x1b[38;5;0m\nb").split("\n")[1],
    "\x1b[1m\x1b[38;5;0mb\x1b[0m",
  );
});

it("measures no colour that is written with colons", () => {
  const red = "\x1b[38:5:1mab\x1b[0m";
  assert.equal(table([[red, "c"], ["def", "g"]]), ` ${red}   c\n def  g`);
});
