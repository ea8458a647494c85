import assert from "node:assert/strict";
import fs from "node:fs";
import { ExitError, SpawnError } from "runwell";
import { failure, it, program, quiet, writeFile } from "../../support/harness.js";

const { run, tryRun } = quiet;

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

it("points out a stray carriage return and curly quotes", async () => {
  await failure(run("ls 'no such\r'"), ExitError, /carriage return/);
  await failure(run("ls “no such”"), ExitError, /curly quotes/);
  await failure(run(["true\r"]), SpawnError, /carriage return/);
});
