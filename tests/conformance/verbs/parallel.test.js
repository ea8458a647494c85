import assert from "node:assert/strict";
import fs from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { AbortError, createRunner, ExitError, logTo, secret } from "runwell";
import { fake } from "runwell/testing";
import { assertGone, failure, gate, it, pidsIn, program, quiet } from "../../support/harness.js";

function logging(options) {
  const log = { text: "" };
  const output = { write: (text) => log.text += text };
  return { ...createRunner({ output, ...options }), log };
}

it("gives the values in the items' order, and pulls items only as places come free", async () => {
  let [pulled, ended] = [0, 0];
  async function* items() {
    for (let item = 0; item < 6; item++) {
      assert.ok(++pulled - ended <= 2);
      yield item;
    }
  }
  const last = gate();
  const values = await quiet.parallel(items(), async (item, { $ }) => {
    if (item === 0) await last.opened;
    const text = await $`echo ${item}`.text();
    if (item === 5) last.open();
    ended++;
    return text;
  }, { concurrency: 2 });
  assert.deepEqual(values, ["0", "1", "2", "3", "4", "5"]);
  assert.deepEqual(await quiet.parallel([], assert.fail), []);
});

it("stops the other jobs at the first failure, and logs their commands as cancelled", async () => {
  const { log, parallel } = logging({ onlyOutputOnError: true });
  const ready = gate();
  const events = [];
  const jobs = parallel(["slow", "bad", "late"], async (name, { run }) => {
    events.push(name);
    if (name === "bad") return await ready.opened.then(() => run("echo why; exit 3"));
    // A signal of the command's own does not replace the job's.
    const own = { onLine: ready.open, signal: new AbortController().signal };
    const error = await failure(run("echo pid $$; exec sleep 99", own), AbortError, /job bad/);
    await sleep(20);
    events.push("ended");
    throw error;
  }, { concurrency: 2 });
  await failure(jobs, ExitError, /exit status: 3\n {2}job: bad\n/);
  assert.deepEqual(events, ["slow", "bad", "ended"]);
  assertGone(pidsIn(await ready.opened));
  assert.match(log.text, /\[bad\] \twhy\n[^]*\[slow\] Finished .*\(cancelled\)\n$/);
  assert.doesNotMatch(log.text, /\tpid/);
});

it("stops and awaits the commands that a failed job leaves, nested jobs' too", async () => {
  const [first, second] = [gate(), gate()];
  const slow = "trap 'sleep 0.1; exit' TERM; echo $$; while :; do sleep 0.05; done";
  const jobs = quiet.parallel([1, 2], async (item, { run, parallel }) => {
    if (item === 2) {
      return await parallel(["a"], (_, job) => job.run(slow, { onLine: second.open }));
    }
    run(slow, { onLine: first.open });
    await Promise.all([first.opened, second.opened]);
    throw new RangeError("mine");
  }, { concurrency: 2 });
  await failure(jobs, RangeError);
  assertGone(pidsIn(`${await first.opened} ${await second.opened}`));
});

it("runs every job under keepGoing, and names each failure", async () => {
  const hidden = secret("parallel-secret");
  const items = [{ code: 3 }, { code: 0 }, { code: -1 }];
  const jobs = quiet.parallel(items, async ({ code }, { run }) => {
    if (code < 0) throw new Error("not parallel-secret\nmore");
    return (await run(`exit ${code}`, { env: { hidden } })).exitCode;
  }, { keepGoing: true, label: ({ code }) => `c${code}` });
  const { message, errors, outcomes } = await failure(jobs, AggregateError);
  assert.equal(
    message,
    "2 of 3 jobs failed\n  c3: Running `exit 3` failed with exit status 3\n  c-1: not ***",
  );
  assert.deepEqual(outcomes, [
    { status: "rejected", reason: errors[0], item: items[0] },
    { status: "fulfilled", value: 0, item: items[1] },
    { status: "rejected", reason: errors[1], item: items[2] },
  ]);
});

it("ends on an abort, also under keepGoing", async () => {
  const controller = new AbortController();
  const options = { signal: controller.signal, keepGoing: true, concurrency: 1 };
  const signals = [];
  const job = (_, { run, signal }) => {
    signals.push(signal);
    return run("echo; exec sleep 99", { onLine: () => controller.abort("enough") });
  };
  assert.equal((await failure(quiet.parallel([1, 2], job, options), AbortError)).cause, "enough");
  await failure(quiet.parallel([1], job, options), AbortError);
  assert.deepEqual(signals.map(({ reason }) => reason), ["enough"]);
});

it("closes the items after a failure, waits for no next one, and fails with them", async () => {
  let closed = false;
  function* endless() {
    try {
      while (true) yield 1;
    } finally {
      closed = true;
    }
  }
  const fails = (_, { run }) => run("false");
  await failure(quiet.parallel(endless(), fails), ExitError);
  assert.ok(closed);
  const lines = quiet.run("echo $$; exec sleep 99");
  const { cause } = await failure(
    quiet.parallel(lines, (pid) => Promise.reject(new Error("no", { cause: pid }))),
    Error,
  );
  await lines.catch(() => {});
  assertGone(pidsIn(cause));
  const sleeps = (_, { run }) => run("sleep 99");
  const broken = quiet.parallel(quiet.run("echo a; exit 4"), sleeps, { concurrency: 2 });
  await failure(broken, ExitError, /status: 4/);
});

it("starts no queued command after a failure, in a job or under a shared signal", async (dir) => {
  const { log, run, parallel } = logging({ concurrency: 1, cwd: dir });
  const commands = ["false", "touch started"];
  await failure(parallel(commands, (line, job) => job.run(line), { concurrency: 2 }), ExitError);
  const controller = new AbortController();
  const all = commands.map((line) => run(line, { signal: controller.signal }));
  await Promise.all(all).catch(() => controller.abort());
  await failure(all[1], AbortError);
  assert.doesNotMatch(log.text, /touch/);
  assert.deepEqual(fs.readdirSync(dir), []);
});

it("works with runSync, a dry run and a fake, and labels any item", async () => {
  const { log, parallel } = logging({ dryRun: true });
  await parallel([{}, 7], (_, job) => job.parallel(["a"], (_, { runSync }) => runSync("false")));
  assert.match(log.text, /^\[#1\/a\] \(dry run\) false\n\[7\/a\] \(dry run\) false\n$/);
  const adapter = fake().on("deploy", { stdout: "ok" });
  assert.deepEqual(await quiet.parallel([1], (_, { $ }) => $`deploy`.text(), { adapter }), ["ok"]);
  const jobs = quiet.parallel([1, 2], async (item, { runSync, signal }) => {
    if (item === 2) throw new RangeError("first");
    await new Promise((resolve) => signal.addEventListener("abort", resolve));
    try {
      runSync("true");
    } catch (error) {
      log.text = error.message;
    }
  }, { concurrency: 2 });
  await failure(jobs, RangeError);
  assert.match(log.text, /was cancelled, because the job 2 failed/);
});

it("refuses bad arguments before any job", async () => {
  const job = () => assert.fail("it ran");
  await failure(quiet.parallel("abc", job), TypeError, /The items must be/);
  await failure(quiet.parallel(Promise.resolve([]), job), TypeError, /await missing/);
  await failure(quiet.parallel([1]), TypeError, /The job must be a function/);
  await failure(quiet.parallel([1], job, 4), TypeError, /options must be an object/);
  await failure(quiet.parallel([1], job, { concurrency: 0 }), RangeError, /concurrency/);
  await failure(quiet.parallel([1], job, { label: "a" }), TypeError, /label must be a function/);
  await failure(quiet.parallel([1], job, { label() {} }), TypeError, /What label returns/);
  await failure(quiet.parallel([1], job, { limit: 2 }), TypeError, /Unknown option/);
});

it("shows a cancelled command as no failure in any printer", async () => {
  const both = (line, { run }) => run(line);
  const items = ["sleep 99", "false"];
  const shown = async (printer) => {
    const { log, parallel } = logging({ printer });
    await failure(parallel(items, both, { concurrency: 2 }), ExitError);
    return log.text;
  };
  assert.equal(await shown("progress"), "F-");
  assert.match(await shown("json"), /"exit".*"sleep 99".*cancelled/);
  const errors = [];
  await shown(logTo({ info() {}, warn() {}, error: (line) => errors.push(line) }));
  assert.match(errors.join("\n"), /^\[false\] Finished.*$/);
});

it("takes no cancelled command that a job had started ahead for an unhandled error", async (dir) => {
  const code = `await quiet.parallel(["sleep 99", "false"], async (line, { run }) => {
    const ahead = [run(line), run("sleep 99"), run("sleep 99").text(), run("sleep 99").json(),
      run("sleep 99").lines(), run("sleep 99").bytes()];
    for (const each of ahead) await each;
  }, { concurrency: 2 }).catch((error) => console.log(error.command));`;
  const { stdout, stderr } = await quiet.run(program(dir, code));
  assert.deepEqual([stdout, stderr], ["false\n", ""]);
});

it("stops the commands of a runner that was made from a job's options", async () => {
  const ready = gate();
  const jobs = quiet.parallel(["slow", "bad"], async (name, { options }) => {
    const { run } = createRunner(options);
    if (name === "slow") return await run("echo $$; exec sleep 99", { onLine: ready.open });
    await ready.opened;
    await run("exit 3");
  }, { concurrency: 2 });
  await failure(jobs, ExitError, /job: bad/);
  assertGone(pidsIn(await ready.opened));
});
