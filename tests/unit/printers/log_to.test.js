import assert from "node:assert/strict";
import test from "node:test";
import { logTo } from "../../../src/printers/log_to.ts";
import { printedCommand, resultOf } from "../../support/printed.js";

test("keeps the lines of two commands apart, and logs each as one argument", async () => {
  const calls = [];
  const level = (name) => (...args) => calls.push([name, ...args]);
  const printer = logTo({ info: level("info"), warn: level("warn"), error: level("error") });
  const [a, b] = ["a", "b"].map((label) => printedCommand({ label }));
  printer.start(a);
  printer.data(a, "100", "stdout");
  printer.data(b, "other\n", "stderr");
  printer.data(a, "%s", "stdout");
  printer.exit(a, await resultOf({ exitCode: 1 }));
  assert.deepEqual(calls, [
    ["info", "[a] Running make"],
    ["warn", "[b] other"],
    ["info", "[a] 100%s"],
    ["error", "[a] Finished in 1.234 seconds with exit status 1 (failed)"],
  ]);
});

test("refuses a logger that lacks a level", () => {
  assert.throws(() => logTo({ info() {}, warn() {} }), /A logger must be/);
});
