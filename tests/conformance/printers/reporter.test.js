import assert from "node:assert/strict";
import { createRunner, ExitError, run, StreamError } from "runwell";
import { failure, it, screen } from "../../support/harness.js";

it("replays only the failed command, in order", async () => {
  const output = screen();
  const runner = createRunner({ output, onlyOutputOnError: true, printer: "quiet" });
  await runner.run("echo earlier");
  const proc = await runner.start("echo 1; read a; echo 2 >&2; read a; echo 3; exit 1");
  for (const awaited of ["1", "2"]) {
    await proc.expect(awaited);
    await proc.sendLine();
  }
  await proc.exited;
  assert.equal(output.text, "1\n2\n3\n");
});

it("warns once when a failure's output would appear nowhere", async () => {
  const output = screen();
  const runner = createRunner({ output, printer: "progress", outputInError: false });
  await runner.run("true");
  const error = await failure(runner.run("echo hidden | tr h H; exit 1"), ExitError);
  assert.equal(output.text.match(/Warning/g).length, 1);
  assert.doesNotMatch(error.message, /Hidden/);
});

it("gives a custom printer its events", async (dir) => {
  const events = [];
  const printer = {
    start: ({ text, label, cwd, dryRun }) => events.push([text, label, cwd, dryRun]),
    data: (_, text, stream) => events.push([text, stream]),
    exit: (_, result) => events.push(result.exitCode),
  };
  await run(["echo", "a b"], { printer, label: "x", cwd: dir });
  assert.deepEqual(events, [["echo 'a b'", "x", dir, false], ["a b\n", "stdout"], 0]);
});

it("fails with StreamError when a printer throws", async () => {
  const printer = { data: () => assert.fail("broken") };
  await failure(run("echo a; sleep 99", { printer }), StreamError, /printer failed: broken/);
});
