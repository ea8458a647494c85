import assert from "node:assert/strict";
import { ExitError, MaxOutputError, sh, SpawnError, TimeoutError } from "runwell";
import { fake } from "runwell/testing";
import {
  assertGone,
  collect,
  failure,
  it,
  pidsIn,
  program,
  quiet,
  readFile,
  writeFile,
} from "../../support/harness.js";

it("gives the lines as they come, and then throws what awaiting would", async (dir) => {
  const seen = [];
  const loop = async (running) => {
    for await (const line of running) {
      seen.push(line);
      writeFile(`${dir}/go`, "");
    }
  };
  const line = "echo a; until [ -e go ]; do sleep 0.01; done; printf b; exit 3";
  const error = await failure(loop(quiet.run(line, { cwd: dir })), ExitError);
  assert.deepEqual([seen, error.exitCode, error.stdout], [["a", "b"], 3, "a\nb"]);
  assert.deepEqual(await collect(quiet.tryRun("echo a; exit 1")), ["a"]);
  assert.deepEqual(await collect(quiet.$`echo a; exit 1`.nothrow()), ["a"]);
  await failure(collect(quiet.run("no-such-program")), SpawnError);
  await failure(collect(quiet.run("true", { nope: 1 })), TypeError);
  await failure(collect(quiet.run("sleep 99", { timeout: 20 })), TimeoutError);
  assert.deepEqual(await collect(quiet.tryRun("sleep 99", { timeout: 20 })), []);
});

it("stops the tree when the loop is left, with no further attempt", async () => {
  const running = quiet.run("sleep 99 & echo $$ $!; wait", { retry: { times: 5, delay: 0 } });
  let pids;
  for await (const line of running) {
    pids = pidsIn(line);
    break;
  }
  assertGone(pids);
  assert.equal((await running).success, true);
});

it("follows a queued run, each attempt, a finished run, a fake and a dry run", async () => {
  const { run } = quiet.with({ concurrency: 1 });
  assert.deepEqual(await Promise.all(["a", "b"].map((word) => collect(run(["echo", word])))), [[
    "a",
  ], ["b"]]);
  assert.deepEqual(
    await collect(quiet.tryRun("echo x; false", { retry: { times: 1, delay: 0 } })),
    ["x"],
  );
  const finished = run("seq 2");
  await finished;
  assert.deepEqual(await collect(finished), ["1", "2"]);
  assert.deepEqual(await collect(run("x", { adapter: fake().on("x", { stdout: "1\n2" }) })), [
    "1",
    "2",
  ]);
  assert.deepEqual(await collect(run("x", { dryRun: true })), []);
});

it("keeps only a tail once it is iterated", async () => {
  const running = quiet.run(sh`yes ${"x".repeat(999)} | head -n 20000`);
  assert.equal((await collect(running)).length, 20_000);
  const { truncated, stdoutBytes } = await running;
  assert.deepEqual([truncated, stdoutBytes.length], [true, 8 * 2 ** 20]);
  await failure(collect(quiet.run("yes", { maxOutput: 1000 })), MaxOutputError);
});

it("settles the same run as tryRun would, with nothrow", async (dir) => {
  const running = quiet.run("echo x >> count; exit 4", { cwd: dir });
  assert.equal((await running.nothrow()).exitCode, 4);
  await failure(running, ExitError);
  assert.equal(readFile(`${dir}/count`), "x\n");
  await failure(quiet.run("no-such-program").nothrow(), SpawnError);
  const code =
    "console.log((await quiet.$`exit 2`.nothrow()).exitCode + ''); for await (const _ of quiet.$`exit 1`.nothrow());";
  assert.equal(await quiet.run(program(dir, code)).text(), "2");
});
