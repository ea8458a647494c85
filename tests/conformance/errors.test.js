import assert from "node:assert/strict";
import fs from "node:fs";
import { $, CommandError, createRunner, ExitError, SignalError, SpawnError } from "runwell";
import { failure, it, program, quiet, writeFile } from "../support/harness.js";

const { run, tryRun } = quiet;

it("keeps a message short, with the last line in it", async () => {
  const error = await failure(run("seq 100000 >&2; exit 1"), ExitError, /omitting \d+ bytes/);
  assert.ok(error.message.length < 4096 && error.message.endsWith("\n100000\n"));
  assert.ok(error instanceof CommandError);
  assert.deepEqual([error.name, error.constructor.name], ["ExitError", "ExitError"]);
  assert.equal(error.result.stderr.length, 588895);
});

it("tells a signal from a status", async () => {
  const { result } = await failure(run(["sh", "-c", "kill -USR2 $$"]), SignalError, /SIGUSR2/);
  assert.deepEqual([result.exitCode, result.signal, result.exited], [null, "SIGUSR2", false]);
  assert.equal((await failure(run("exit 140"), ExitError)).result.signal, null);
});

it("takes okExitCodes as the whole list", async () => {
  await failure(run("true", { okExitCodes: [1] }), ExitError, /exit status: 0/);
  assert.ok((await run("false", { okExitCodes: [1] })).success);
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

it("says so when the script's own folder has been removed", async (dir) => {
  const cwd = `${dir}/gone`;
  fs.mkdirSync(cwd);
  const code = `(await import("node:fs")).rmdirSync("../gone");
    await quiet.run(["true"], { cwd: "/" });
    await quiet.run(["true"], { cwd: "below" }).catch((error) => console.log(error.name, error.message));`;
  // Node remembers where it was.
  const expected = /^SpawnError .*(has been removed|does not exist: .*gone.below)/;
  assert.match(await run(program(dir, code), { cwd }).text(), expected);
});

it("names the true cause when a command cannot start", async (dir) => {
  const file = writeFile(`${dir}/plain`, "#!/bin/sh\n");
  const executable = (name, text) => [writeFile(`${dir}/${name}`, text, 0o755)];
  const cases = [
    [["no-such-program"], {}, "ENOENT", /"no-such-program" was not found/],
    [[`${dir}/none`], {}, "ENOENT", /no such file/],
    [["true"], { cwd: `${dir}/none` }, "ENOENT", /\(cwd\) does not exist: .*none/],
    [["true"], { cwd: file }, "ENOTDIR", /cwd is a file/],
    [[file], {}, "EACCES", /not executable/],
    [["plain"], { env: { PATH: dir } }, "EACCES", /not executable/],
    [[dir], {}, "EACCES", /is a directory/],
    [executable("a", "#!/no/such/sh\n"), {}, "ENOENT", /interpreter \/no\/such\/sh/],
    [executable("b", "#!/bin/sh\r\necho\r\n"), {}, "ENOENT", /carriage return/],
    [["git status --short"], {}, "ENOENT", /whole command line/],
    [["true", "x".repeat(3 << 20)], {}, "E2BIG", /too long/],
  ];
  for (const more of [{}, { stderr: "stdout" }, { umask: "077" }]) {
    for (const [argv, options, code, pattern] of cases) {
      const error = await failure(tryRun(argv, { ...options, ...more }), SpawnError, pattern);
      assert.deepEqual([error.code, error.result], [code, undefined]);
      assert.ok(error.message.length < 2000);
    }
  }
});

it("runs a script with no #! line in sh", async (dir) => {
  writeFile(`${dir}/bare`, 'echo "got $1"\n', 0o755);
  assert.equal(await run(["./bare", "a b"], { cwd: dir }).text(), "got a b");
});

it("points out CRLF line ends and curly quotes", async () => {
  await failure(run("cd /\r\nexit 3\r\n"), ExitError, /carriage return/);
  await failure(run("ls “no such”"), ExitError, /curly quotes/);
  await failure(run("true\r\n"), SpawnError, /carriage return/);
});

it("refuses bad options and values before anything starts", async (dir) => {
  const touch = ["touch", `${dir}/made`];
  await failure(run(touch, { timout: 5 }), TypeError, /"timout".*"timeout"/);
  await failure($({ timout: 5 })`${touch}`, TypeError, /"timout"/);
  await failure(run(touch, { timeout: -1 }), RangeError, /timeout/);
  await failure(run(touch, { timeout: "5" }), TypeError, /timeout/);
  await failure(run(touch, { input: "", stdin: "null" }), TypeError, /input and stdin/);
  await failure(quiet.start(touch, { printer: "prety" }), TypeError, /printer/);
  for (const value of [undefined, null, {}, "a\0b"]) {
    await failure(run([...touch, value]), TypeError, /Item 2/);
    await failure($`touch ${dir}/made ${value}`, TypeError, /Value 2/);
  }
  for (const empty of ["", " ", []]) await failure(run(empty), TypeError, /empty/);
  assert.throws(() => createRunner({ cwd: 3 }), TypeError);
  assert.deepEqual(fs.readdirSync(dir), []);
});
