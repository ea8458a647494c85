import assert from "node:assert/strict";
import { it, needs, program, quiet } from "../../support/harness.js";

const { run, tryRun } = quiet;

it("opens the user's editor", async (dir) => {
  const code = "await editor('-a b'); console.log('closed');";
  const env = { VISUAL: "printf '[%s]' --wait", EDITOR: "false" };
  assert.equal(await run(program(dir, code), { env }).text(), "[--wait][./-a b]closed");
  const failed = await tryRun(program(dir, code), { env: { ...env, VISUAL: "" } });
  assert.match(failed.stderr, /ExitError/);
});

it("just prints when there is no terminal to page in", async (dir) => {
  const result = await run(program(dir, "await pager('text\\n');"), { env: { PAGER: "false" } });
  assert.equal(result.stdout, "text\n");
});

it("pages in a terminal, and survives an early quit", needs.pty, async (dir) => {
  const code = "await pager('line\\n'.repeat(1e6)); console.log('after');";
  const env = { PAGER: "head -n 1 | tr a-z A-Z" };
  assert.equal(await run(program(dir, code), { env, pty: true }).text(), "LINE\nafter");
});
