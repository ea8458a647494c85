import assert from "node:assert/strict";
import { assertGone, it, needs, pidsIn, program, quiet } from "../../support/harness.js";

const { run, tryRun } = quiet;

it("stops a tree through ps with only --allow-run", needs.deno, async (dir) => {
  const code =
    "await wait('(sleep 99 & echo $!); echo $$ up; sleep 99', 'up', { printer: 'quiet' })";
  assertGone(pidsIn(await run(program(dir, code, ["--no-prompt", "--allow-run"])).text()));
});

it("needs no permission to be imported, and only run to run", needs.deno, async (dir) => {
  const under = (code, ...flags) =>
    tryRun(program(dir, code, ["--no-prompt", ...flags]), { cwd: dir });
  await run("git init -q", { cwd: dir });
  assert.ok((await under("")).success);
  const status = await under("await $`git status | git stripspace`", "--allow-run=git");
  assert.match(status.stderr, /Running git status[^]*No commits yet[^]*\(successful\)/);
  const merged = "await run('git version', { stderr: 'stdout', cwd: '.', env: { A: 1 } })";
  assert.match((await under(merged, "--allow-run=git")).stderr, /\(successful\)/);
  const slow = await under("await run('sleep 99', { timeout: 50 })", "--allow-run=sleep");
  assert.match(slow.stderr, /TimeoutError/);
  assert.match((await under("await $`ls`", "--allow-run=git")).stderr, /SpawnError.*--allow-run/);
  assert.match((await under("await test('-e x')")).stderr, /--allow-read/);
  const toFile = "await run('git version', { stdout: { file: 'out' } })";
  assert.match((await under(toFile, "--allow-run=git")).stderr, /--allow-write/);
  assert.match((await under(toFile, "--allow-run=git", "--allow-write")).stderr, /--allow-read/);
  assert.ok((await under(toFile, "--allow-run=git", "--allow-write", "--allow-read=.")).success);
});
