import assert from "node:assert/strict";
import test from "node:test";
import { keyText } from "../../../src/wait/keys.ts";

test("sends Enter as CR to a terminal, and as LF to a pipe", () => {
  assert.deepEqual([keyText("enter", true), keyText("enter", false)], ["\r", "\n"]);
});

test("knows control keys, in any case", () => {
  const keys = ["ctrl+a", "Ctrl+Z", "ctrl+[", "PageUp"];
  assert.deepEqual(keys.map((key) => keyText(key, true)), ["\x01", "\x1a", "\x1b", "\x1b[5~"]);
});

test("refuses an unknown key", () => {
  for (const key of ["ctrl+1", "constructor"]) {
    assert.throws(() => keyText(key, true), /Unknown key/);
  }
  for (const key of ["f1", "esc"]) assert.throws(() => keyText(key, true), /The keys are/);
  assert.throws(() => keyText("entr", true), /Did you mean "enter"/);
});
