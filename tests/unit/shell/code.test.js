import assert from "node:assert/strict";
import test from "node:test";
import { sh } from "../../../src/command/template.ts";
import { argvsOf, planOf } from "../../support/plan.js";

const argvOf = (line, options) => argvsOf(line, options)[0];

test("adds to a line for pipefail only where it has a pipeline", () => {
  const adds = (line, options) => planOf(line, options).stages[0].shell.code.code.includes("141");
  for (const shell of [undefined, "bash"]) {
    assert.equal(adds("a | b >c", { shell }), true);
    assert.equal(adds("a | b >c", { shell, pipefail: false }), false);
    assert.equal(adds("a || b '|'", { shell }), false);
  }
});

test("gives a shell that is not POSIX the bare line, and no values", () => {
  assert.deepEqual(argvOf("a | b", { shell: "/bin/fish" }), ["/bin/fish", "-c", "a | b"]);
  assert.deepEqual(argvOf("dir", { shell: "cmd.exe" }), ["cmd.exe", "/d", "/s", "/c", "dir"]);
  assert.throws(() => argvOf(sh`a ${"b"}`, { shell: "pwsh" }), /need a POSIX shell/);
});
