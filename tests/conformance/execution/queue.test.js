import assert from "node:assert/strict";
import fs from "node:fs";
import { AbortError, createRunner, pipe } from "runwell";
import { failure, it, quiet } from "../../support/harness.js";

it("queues in order, with a limit shared by derived runners", async () => {
  const order = [];
  let [active, most] = [0, 0];
  const printer = {
    start: ({ label }) => (order.push(label), most = Math.max(most, ++active)),
    exit: () => active--,
  };
  const runner = createRunner({ concurrency: 2, printer });
  const labels = [..."abcdefgh"];
  await Promise.all(labels.map((label) => runner.with({ label }).run(pipe("echo", "cat", "cat"))));
  assert.deepEqual([order, most], [labels, 2]);
});

it("starts a queued command's timeout with it, and dequeues on abort", async (cwd) => {
  const runner = quiet.with({ concurrency: 1, cwd });
  const blocker = await runner.start("sleep 0.6");
  const controller = new AbortController();
  const aborted = runner.run("touch a", { signal: controller.signal });
  const patient = runner.run("true", { timeout: 500 });
  controller.abort();
  await failure(aborted, AbortError);
  assert.ok(blocker.running);
  await patient;
  assert.deepEqual([blocker.running, fs.readdirSync(cwd)], [false, []]);
});

it("gives back its place in an outer runner's queue too", async () => {
  const outer = quiet.with({ concurrency: 1 });
  await outer.with({ concurrency: 5 }).run("true");
  let started = false;
  const next = outer.run("true", { printer: { start: () => started = true } });
  assert.ok(started, "it had to wait, though nothing runs");
  await next;
});
