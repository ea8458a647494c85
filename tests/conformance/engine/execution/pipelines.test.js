import assert from "node:assert/strict";
import fs from "node:fs";
import { command, ExitError, pipe, SpawnError } from "runwell";
import { failure, it, needs, quiet, readFile } from "../../../support/harness.js";

const { run } = quiet;

it("joins stages with one kernel pipe", needs.libc, async () => {
  const [written, read] = await run(
    pipe(["readlink", "/proc/self/fd/1"], "cat; readlink /proc/self/fd/0"),
  ).lines();
  assert.match(written, /^pipe:/);
  assert.equal(read, written);
});

it("gives each stage its own options", async (cwd) => {
  const result = await run(pipe(
    command("pwd; echo $A; echo one >&2", { cwd, env: { A: "a" }, stderr: "stdout" }),
    command("cat; echo two >&2", { cwd, stderr: { file: "log" } }),
    "cat; echo three${A-} >&2",
  ));
  assert.deepEqual(result.lines(), [cwd, "a", "one"]);
  assert.deepEqual([readFile(`${cwd}/log`), result.stderr], ["two\n", "three\n"]);
  assert.deepEqual(result.stages.map((stage) => stage.stderr), ["", "", "three\n"]);
});

it("sends every stage's stderr to the end when merged", async () => {
  const result = await run(pipe("echo a >&2; echo b", "tr a-z A-Z"), { stderr: "stdout" });
  assert.deepEqual(result.lines().sort(), ["B", "a"]);
});

it("names the stage that failed", async () => {
  const stages = pipe("true", ["sh", "-c", "exit 4"], "cat");
  const { result } = await failure(run(stages), ExitError, /stage 2 of 3: sh -c 'exit 4'/);
  assert.deepEqual([result.exitCode, ...result.stages.map((stage) => stage.exitCode)], [
    4,
    0,
    4,
    0,
  ]);
  assert.ok((await run(stages, { pipefail: false })).success);
  assert.ok((await run("grep x /dev/null | cat", { okExitCodes: [0, 1] })).success);
});

it("takes SIGPIPE upstream as no failure", async () => {
  const result = await run(pipe(["yes"], ["cat"], ["head", "-n", "2"]));
  assert.deepEqual([result.stdout, result.stderr], ["y\ny\n", ""]);
  assert.equal(result.stages[0].signal, "SIGPIPE");
});

it("moves much data whole", async () => {
  assert.equal(Number(await run("head -c 30000000 /dev/zero | cat | wc -c").text()), 3e7);
});

it("stops the other stages when one cannot start", needs.linux, async () => {
  const stages = pipe("sleep 99", ["true", "x".repeat(3 << 20)]);
  const { result } = await failure(run(stages), SpawnError, /too long/);
  assert.equal(fs.existsSync(`/proc/${result.stages[0].pid}`), false);
});

it("refuses input for a later stage, and stdout for an earlier one", async () => {
  await failure(run(pipe("true", command("cat", { input: "a" }))), TypeError, /first stage/);
  await failure(run(pipe(command("true", { stdout: "null" }), "cat")), TypeError, /last stage/);
});
