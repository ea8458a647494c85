import assert from "node:assert/strict";
import { MaxOutputError } from "runwell";
import { failure, it, quiet } from "../../../support/harness.js";

const { run, tryRun } = quiet;

it("stops at maxOutput, and keeps what was read", async () => {
  const { result } = await failure(run("yes", { maxOutput: 1000 }), MaxOutputError, /1000 bytes/);
  assert.deepEqual([result.stdout, result.truncated], ["y\n".repeat(500), true]);
  assert.ok((await tryRun("yes", { maxOutput: 10 })).failed);
  assert.equal((await run("printf abc", { maxOutput: 3 })).truncated, false);
});

it("captures tens of megabytes whole", async () => {
  const result = await run("seq 3000000; echo e >&2; echo end");
  assert.ok(result.stdout === `${Array.from({ length: 3e6 }, (_, i) => i + 1).join("\n")}\nend\n`);
  assert.equal(result.stdoutBytes.buffer.byteLength, result.stdout.length);
  assert.equal(result.output.length, result.stdout.length + 2);
});

it("keeps a head and a tail, cut between characters", async () => {
  const input = `一二${"中".repeat(2e6)}八九`;
  const result = await run("cat", { input, keep: { head: 7, tail: 8 }, maxOutput: 5 });
  assert.deepEqual([result.stdout, result.truncated], ["一二八九", true]);
});

it("keeps the last 8 MiB of a command that is started", async () => {
  const proc = await quiet.start("head -c 9000000 /dev/zero; printf end");
  const { stdout, truncated } = await proc.done();
  assert.deepEqual([stdout.length, stdout.slice(-3), truncated], [8 * 2 ** 20, "end", true]);
});
