import assert from "node:assert/strict";
import { pipe } from "runwell";
import { it, program, quiet } from "../../support/harness.js";

it("survives a reader that leaves", async (dir) => {
  const noisy = program(dir, "await run('seq 100000', { output: 'stdout' });");
  const result = await quiet.run(pipe(noisy, ["head", "-1"]));
  assert.match(result.stdout, /Running seq/);
  assert.deepEqual([result.stages[0].exitCode, result.stderr], [0, ""]);
});

it("loses nothing when the script exits straight after a run", async (dir) => {
  const result = await quiet.run(program(dir, "await run('seq 100000'); process.exit(0);"));
  assert.equal(result.stderr.split("\n").length, 100003);
  assert.equal(result.stdout, "");
});
