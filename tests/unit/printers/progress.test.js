import assert from "node:assert/strict";
import test from "node:test";
import { progressPrinter } from "../../../src/printers/progress.ts";
import { printedCommand, resultOf } from "../../support/printed.js";
import { screen } from "../../support/screen.js";

test("prints one character for each command", async () => {
  for (const [color, wanted] of [[false, ".F"], [true, "\x1b[32m.\x1b[0m\x1b[31mF\x1b[0m"]]) {
    const output = screen();
    const printer = progressPrinter({ output, color });
    for (const exitCode of [0, 1]) printer.exit(printedCommand(), await resultOf({ exitCode }));
    assert.equal(output.text, wanted);
  }
});
