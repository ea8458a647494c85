import assert from "node:assert/strict";
import { CommandError, ExitError } from "runwell";
import { failure, it, program, quiet } from "../../support/harness.js";
import { recorded } from "../../support/tty_command.js";

const { run } = quiet;

it("keeps a message short, with the last line in it", async () => {
  const error = await failure(run("seq 100000 >&2; exit 1"), ExitError, /omitting \d+ bytes/);
  assert.ok(error.message.length < 4096 && error.message.endsWith("\n    100000\n"));
  assert.ok(error instanceof CommandError);
  assert.deepEqual([error.name, error.constructor.name], ["ExitError", "ExitError"]);
  assert.equal(error.result.stderr.length, 588895);
});

it("has the caller's line in the stack", async () => {
  for (
    const promise of [run("false"), quiet.$`false`, run(["no-such"]), quiet.wait("true", "x")].map(
      (each) => failure(each, CommandError),
    )
  ) assert.match((await promise).stack, /errors\.test\.js/);
});

it("fails as usual in a script whose stacks are not text", async (dir) => {
  const code = `Error.prepareStackTrace = (error, sites) => sites;
    await quiet.run("exit 3").catch((error) => console.log(error.name, error.result.exitCode));`;
  assert.equal(await run(program(dir, code)).text(), "ExitError 3");
});

it("words errors as tty-command does", async () => {
  for (const { command, message } of recorded.errors) {
    assert.equal((await failure(quiet.run(command), ExitError)).message, message);
  }
});
