// Nothing forges a line of the log, and its end tells how the script ended.
import assert from "node:assert/strict";
import fs from "node:fs";
import { ExitError, SpawnError } from "runwell";
import { failure, it, program, quiet, readFile, screen, writeFile } from "../../support/harness.js";

it("ends a log file with the script's failure", async (cwd) => {
  const table = [
    ["", /\(successful\)\n$/],
    ["process.exit(3)", /The script ended with exit status 3 \(failed\)\n$/],
    ["process.exitCode = 4", /exit status 4 \(failed\)\n$/],
    [
      'throw new RangeError("bad\\n" + secret("hunter22").reveal())',
      /status 1 \(failed\): RangeError: bad \*\*\*\n$/,
    ],
    ['Promise.reject(new Error("why"))', /status 1 \(failed\): Error: why\n$/],
    ['onExit(() => {}); throw new Error("bug")', /status 1 \(failed\): Error: bug\n$/],
  ];
  for (const [ending, wanted] of table) {
    await quiet.tryRun(program(cwd, `await quiet.run("true", { logFile: "log" }); ${ending}`), {
      cwd,
    });
    assert.match(readFile(`${cwd}/log`), wanted);
  }
});

it("makes and writes each file with the mode that a shell would", async (cwd) => {
  const kept = ["log", "out", "err", "linked", "copied"].map((name) =>
    writeFile(`${cwd}/old.${name}`, "a", 0o600)
  );
  fs.linkSync(`${cwd}/old.linked`, `${cwd}/old.link`);
  const code = `for (const age of ["old", "new"]) {
      const to = (name) => ({ file: age + "." + name });
      await quiet.run("echo a; echo b >&2", { logFile: age + ".log", stdout: to("out"), stderr: [to("err"), "capture"] });
      quiet.runSync("echo a", { stdout: [to("linked"), "capture"] });
    }
    await quiet.run("echo a; false", { stdout: { file: "new" } }).catch(() => {});
    await quiet.run("mkdir new.d && touch new.t && echo >new.e && cp new.e new.c && cp new.e old.copied", { shell: false, env: { PATH: "" } });`;
  await quiet.run(program(cwd, code), { cwd, umask: "027" });
  const modeOf = (file) => fs.statSync(file).mode & 0o777;
  assert.deepEqual(kept.map(modeOf), kept.map(() => 0o600));
  const made = ["log", "out", "err", "linked", "partial", "t", "e", "c", "d"];
  assert.deepEqual(
    made.map((name) => modeOf(`${cwd}/new.${name}`)),
    made.map((name) => name === "d" ? 0o750 : 0o640),
  );
});

it("indents what follows a line end", async () => {
  const output = screen();
  const runner = quiet.with({ printer: "pretty", output, id: false });
  const forged = "a\nFinished in 0 seconds\r  exit status: 0";
  runner.log(forged);
  const errors = [
    await failure(runner.run(["false", forged]), ExitError),
    await failure(runner.run("true", { cwd: forged }), SpawnError),
    await failure(runner.run("true", { stdin: { file: forged } }), SpawnError),
  ];
  for (const text of [output.text, ...errors.map(({ message }) => message)]) {
    assert.doesNotMatch(text, /^(Finished in 0 seconds| {2}exit status: 0)/m);
  }
  await failure(
    quiet.run("seq 2; seq 2 >&2; false"),
    ExitError,
    /\n {2}stdout: 1\n {4}2\n {2}stderr: 1\n {4}2\n$/,
  );
});

it("lets no output act as a workflow command, and shows an uncaught command once", async (dir) => {
  const code = String
    .raw`const line = "printf '\\072:error::a\\n#\\043[error]b\\n:'; sleep 0.05; printf ':c::\\n#\\043'; sleep 0.05; echo '[d]'";
    for (const printer of ["pretty", "quiet", "json", "live"]) await run(line, { printer, id: false });
    await quiet.run(line + "; exit $((" + 40 + " + 2))");`;
  const { output, stderr } = await quiet.tryRun(program(dir, code), {
    env: { GITHUB_ACTIONS: "true" },
  });
  assert.match(output, /error::a/);
  // Bun makes an annotation of its own for an uncaught error.
  const ours = (text) => text.replace(/^::error file=.*/m, "");
  assert.doesNotMatch(ours(output), /^\s*::|##\[/m);
  assert.equal(ours(stderr).split("exit $((40 + 2))").length, 2);
});
