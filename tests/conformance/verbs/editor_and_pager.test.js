import assert from "node:assert/strict";
import { createRunner } from "runwell";
import { fake } from "runwell/testing";
import { it, needs, program, quiet, readFile, screen } from "../../support/harness.js";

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

it("edits under a runner's options, and opens nothing in a dry run or under a fake", async (cwd) => {
  const output = screen();
  const runner = createRunner({ cwd, output, env: { VISUAL: "echo edited >>" } });
  await runner.editor("a b");
  assert.equal(output.text, "");
  await runner.with({ dryRun: true }).editor("a b");
  assert.match(output.text, /echo edited >> 'a b'/);
  const adapter = fake().on(/^nano/);
  await runner.with({ adapter, env: { VISUAL: null, EDITOR: "nano -w" } }).editor("a b");
  assert.deepEqual(adapter.calls.map(({ argv }) => argv), [["nano", "-w", "a b"]]);
  assert.equal(readFile(`${cwd}/a b`), "edited\n");
});

it("just prints in a dry run, and pages through a fake", needs.pty, async (dir) => {
  const code = `const { fake } = await import(${
    JSON.stringify(import.meta.resolve("runwell/testing"))
  });
    const adapter = fake().on("tac");
    await createRunner({ dryRun: true }).pager("a\\nb\\n");
    await createRunner({ adapter }).pager("text");
    console.log(adapter.calls[0].input);`;
  const options = { env: { PAGER: "tac" }, pty: true };
  assert.equal(await run(program(dir, code), options).text(), "a\nb\ntext");
});
