import assert from "node:assert/strict";
import { AsyncLocalStorage } from "node:async_hooks";
import fs from "node:fs";
import { AbortError, command, createRunner, ExitError, pipe } from "runwell";
import { failure, it, quiet } from "../../../support/harness.js";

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

it("runs a queued command's callbacks in the context of its call", async () => {
  const storage = new AsyncLocalStorage();
  const { run } = quiet.with({ concurrency: 1 });
  const seen = [];
  const printer = { start: () => seen.push(storage.getStore()) };
  await Promise.all([..."abc"].map((name) => storage.run(name, () => run("true", { printer }))));
  assert.deepEqual(seen, [..."abc"]);
});

it("settles a queued run and its nothrow() each in its own way", async () => {
  const { run } = quiet.with({ concurrency: 1 });
  const first = run("true");
  const queued = run("exit 3");
  const tolerant = [queued.nothrow(), queued.nothrow()];
  assert.deepEqual((await Promise.all(tolerant)).map((result) => result.exitCode), [3, 3]);
  await failure(queued, ExitError);
  await first;
});

it("names the line of a call that waited behind a thousand others", async () => {
  const { run, start } = quiet.with({ concurrency: 1 });
  const blocker = await start("sleep 99");
  const controller = new AbortController();
  const others = Array.from({ length: 1100 }, () => run("true", { signal: controller.signal }));
  const callers = {
    firstCaller: () => [run("exit 1")],
    secondCaller: () => [run("exit 2")],
  };
  const last = Object.values(callers).flatMap((call) => call());
  const errors = Promise.all(last.map((each) => failure(each, ExitError)));
  controller.abort();
  await Promise.all(others.map((each) => failure(each, AbortError)));
  await blocker.stop();
  const [first, second] = await errors;
  assert.match(first.stack, /^ExitError: [^]*firstCaller .*queue\.test\.js/);
  assert.match(second.stack, /^ExitError: [^]*secondCaller .*queue\.test\.js/);
});

it("never starts a queued run whose loop was left", async (cwd) => {
  const { run, start } = quiet.with({ concurrency: 1, cwd });
  const blocker = await start("sleep 99");
  const queued = run("touch started");
  await queued[Symbol.asyncIterator]().return();
  assert.equal((await queued).pid, undefined);
  await blocker.stop();
  await run("true");
  assert.deepEqual(fs.readdirSync(cwd), []);
});

it("keeps its limit when one signal is on a queued run and on its stage", async () => {
  const outer = quiet.with({ concurrency: 2 });
  const inner = outer.with({ concurrency: 1 });
  const blockers = [await outer.start("sleep 99"), await outer.start("sleep 99")];
  const controller = new AbortController();
  const { signal } = controller;
  const queued = inner.run(pipe(command("true", { signal }), "cat"), { signal });
  controller.abort();
  await failure(queued, AbortError);
  for (const blocker of blockers) await blocker.stop();
  const events = [];
  const printer = { start: () => events.push("start"), exit: () => events.push("exit") };
  await Promise.all([1, 2].map(() => inner.run("true", { printer })));
  assert.deepEqual(events, ["start", "exit", "start", "exit"]);
});
