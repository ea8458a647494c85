import assert from "node:assert/strict";
import fs from "node:fs";
import { ExitError, SpawnError } from "runwell";
import { failure, isDeno, it, needs, program, quiet, writeFile } from "../../../support/harness.js";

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

it("names a loader only if it is missing", needs.linux, async (dir) => {
  const bytes = fs.readFileSync("/bin/true", "latin1").replace("/ld-", "/no-");
  const file = writeFile(
    `${dir}/true`,
    Uint8Array.from(bytes, (each) => each.charCodeAt(0)),
    0o755,
  );
  await failure(run([file]), SpawnError, /the loader that it names, \/\S+\/no-\S+, does not/);
  const script = writeFile(`${dir}/script`, `#!${file}\n`, 0o755);
  assert.doesNotMatch((await failure(run([script]), SpawnError)).message, /loader/);
});

it("says that the arguments of a runSync are too long", needs.linux, () => {
  assert.throws(() => quiet.runSync(["true", "x".repeat(200_000)]), { code: "E2BIG" });
});

it("names a temporary folder that is missing", async (dir) => {
  const code = `const report = (error) => console.log(error.message);
    await quiet.run("cat; cat", { shell: false, input: "a" }).catch(report);
    try { quiet.runSync("cat", { input: "a" }); } catch (error) { report(error); }`;
  const env = { TMPDIR: `${dir}/gone`, RUNWELL_PORTABLE: "1" };
  const seen = await run(program(dir, code), { env }).text();
  assert.equal(
    seen.split(`cannot make a temporary file in ${dir}/gone`).length - 1,
    isDeno ? 2 : 1,
  );
});

it("does not take a getent that failed for an unknown user", async (dir) => {
  writeFile(`${dir}/getent`, "#!/bin/sh\necho no memory >&2; exit 127\n", 0o755);
  const code =
    `await quiet.run("true", { user: "root" }).catch((error) => console.log(error.message));`;
  const seen = await run(program(dir, code), { env: { PATH: `${dir}:/usr/bin:/bin` } }).text();
  assert.match(seen, /getent failed: no memory/);
});
