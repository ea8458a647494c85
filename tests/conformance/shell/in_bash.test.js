import assert from "node:assert/strict";
import fs from "node:fs";
import { ExitError, sh, sudo } from "runwell";
import { failure, it, needs, program, quiet, writeFile } from "../../support/harness.js";
import { remotely } from "../../support/sshd.js";

const { run, tryRun } = quiet;
const PATH_WITH_ESCAPES = "C:\\temp\\new";

async function pastedBash(runner, cwd) {
  writeFile(`${cwd}/.hidden`, "");
  writeFile(`${cwd}/name`, "cache\n");
  const table = [
    ["echo .[^.]*", ".hidden"],
    ['echo "build/$(<name)"', "build/cache"],
    ['mkdir -p x && cd "$_" && pwd', `${cwd}/x`],
    ["set -o errexit -o nounset -o pipefail; echo on", "on"],
    [sh`f=${PATH_WITH_ESCAPES}; echo "$f"`, PATH_WITH_ESCAPES],
    ["echo -n a; echo b", "ab"],
    [sh`echo ${PATH_WITH_ESCAPES}`, PATH_WITH_ESCAPES],
    ["printf -v x a", ""],
    ["test a '<' b", ""],
  ];
  for (const [line, wanted] of table) assert.equal(await runner.run(line, { cwd }).text(), wanted);
  for (const shell of [undefined, "bash"]) {
    const running = runner.run("[[ -z ]]; echo on", { shell });
    assert.equal((await failure(running, Error, /syntax error/)).stdout ?? "", "");
  }
}

it("runs pasted bash as bash does", (cwd) => pastedBash(quiet, cwd));

it("runs pasted bash behind a wrapper", async (cwd) => {
  await pastedBash(quiet.with({ via: (argv) => ["env", "-i", ...argv] }), cwd);
});

remotely("runs pasted bash on another host", (remote, { dir }) => pastedBash(remote, `${dir}/w`));

it("reads a dotted file as bash does, and no .bashrc", async (cwd) => {
  writeFile(`${cwd}/.env`, "say-hi() { echo hi{1,2}; }\n");
  writeFile(`${cwd}/.bashrc`, "echo read\n");
  const options = { cwd, env: { HOME: cwd, SHLVL: null }, input: "a " };
  assert.equal(await run(". .env; cat; say-hi", options).text(), "a hi1 hi2");
  assert.equal((await failure(run(". ./missing.env; echo on", { cwd }), ExitError)).stdout, "");
});

it("lets no echo change the backslashes of a value", async (cwd) => {
  const v = PATH_WITH_ESCAPES;
  const lines = [
    sh`f() { echo "$1"; }; f ${v}`,
    sh`for x in ${v}; do echo $x; done`,
    sh`printf %s ${v} > f; echo "$(cat f)"`,
    sh`echo "\c" ${v} >/dev/null; echo ${v}`,
  ];
  for (const line of lines) assert.equal(await run(line, { cwd }).text(), v);
  assert.ok((await run(sh`echo "a\t"${v}; true`).text()).endsWith(v));
  assert.equal(await run('echo "$V"; true', { env: { V: v } }).text(), v);
  for (const PATH of ["", cwd]) assert.equal(await run(sh`echo ${v}`, { env: { PATH } }).text(), v);
  assert.equal(
    await run(sh`set -a; echo "$(echo a)"${v} >/dev/null; env | grep -c ^_rw || :`).text(),
    "0",
  );
  const long = v.repeat(20_000);
  assert.ok(await run(sh`echo ${long}`).text() === long);
  assert.ok(quiet.runSync(sh`echo ${long}`).text() === long);
});

it("holds a strict command back wherever its substitution fails", async (cwd) => {
  const options = { cwd };
  assert.equal(await run('echo "$(echo a)" | cat', options).text(), "a");
  const held = 'touch "$(false)M"';
  const lines = [`${held} && echo done`, `${held} | cat`, `if ${held}; then :; fi`, `! ${held}`];
  for (
    const line of [
      ...lines,
      `${held} & wait`,
      `f() { ${held}; }; f || :`,
      "x=$(false) >M",
      'echo >"M`false`"',
    ]
  ) {
    assert.equal((await tryRun(line, options)).stdout, "", line);
    assert.deepEqual(fs.readdirSync(cwd), [], line);
  }
});

it("shows a line its own jobs, traps and functions", needs.bash5, async (cwd) => {
  writeFile(`${cwd}/traps`, "set -E; trap 'echo failed' ERR");
  const table = [
    ["sleep 99 & A=1 command jobs -p | wc -l; kill $!", "1"],
    ["sleep 99 & echo $(jobs -p) | wc -w; kill $!", "1"],
    ["set -E; trap 'echo failed' err; false | wc -l", "0\nfailed"],
    [". ./traps; false | wc -l", "0\nfailed"],
    ["command eval 'yes | head -1'; echo $?", "y\n0"],
    ["sleep 99 & jobs -p | wc -l; kill $!", "1"],
    ["set -Eeuo pipefail; trap 'echo failed' ERR; false | wc -l", "0\nfailed"],
    ["echo() { printf '<%s>' \"$1\"; }; echo a | cat", "<a>"],
    ['[[ a ]]; echo -e "\\u2713"', "✓"],
    ["eval 'false | cat'; echo $?", "1"],
    // Of a job that has ended before `wait`, bash keeps only the last stage's status.
    ["false | sleep 1 & wait $!; echo $?", "1"],
    ["false | sleep 1 & wait $!; echo $?; kill -0 $$", "1"],
  ];
  for (const [line, wanted] of table) {
    for (const strict of line.includes("; echo $?") ? [false] : [false, true]) {
      const { stdout } = await tryRun(line, { cwd, strict, env: { LC_ALL: "C.UTF-8" } });
      assert.equal(stdout.trim(), wanted, line);
    }
  }
});

it("gives one pwd in a linked folder", async (dir) => {
  fs.mkdirSync(`${dir}/real`);
  fs.symlinkSync("real", `${dir}/link`);
  const cwd = `${dir}/link`;
  assert.equal(await run("pwd", { cwd }).text(), await run("pwd; true", { cwd }).text());
});

async function keepsItselfOutOfSight(runner, options) {
  const name = `unseen-${Math.random()}`;
  const line =
    sh`set +e; pgrep -f ${name} || echo none; pgrep -f 'echo none' | grep -x $$; env | grep -e ${name} -e pgrep; true`;
  assert.equal(await runner.run(line, options).text(), "none");
}

it(
  "keeps a line out of its shell's arguments and environment",
  needs.program("pgrep"),
  async () => {
    await keepsItselfOutOfSight(quiet);
    await keepsItselfOutOfSight(quiet, { shell: "bash", input: "" });
    await keepsItselfOutOfSight(quiet, { via: (argv) => ["timeout", "99", ...argv] });
  },
);

it("keeps a line out of sudo's arguments", needs.root, needs.program("sudo"), async () => {
  await keepsItselfOutOfSight(quiet, { via: sudo("daemon"), cwd: "/" });
});

remotely("keeps a line and an argv out of the arguments of ssh", async (remote) => {
  await keepsItselfOutOfSight(remote);
  assert.equal((await remote.tryRun(["pgrep", "-f", `unseen-${Math.random()}`])).exitCode, 1);
});

it("becomes bash where Deno may run only sh", needs.deno, async (dir) => {
  const flags = ["--quiet", "--allow-run=/bin/sh", "--allow-read", "--allow-env"];
  const code = 'console.log(await quiet.run("(echo $(<<<a cat) .[^.]*)").text())';
  writeFile(`${dir}/.hidden`, "");
  assert.equal(await run(program(dir, code, flags), { cwd: dir }).text(), "a .hidden");
});

it("becomes a line's last command, with no change to what that means", async (cwd) => {
  const result = await quiet.run(`cd . && sh -c 'echo $$'`);
  assert.equal(result.text(), String(result.pid));
  const missing = await quiet.tryRun("cd . && no-such-program a", { cwd });
  assert.equal(missing.exitCode, 127);
  assert.match(missing.stderr, /^bash: (line \d: )?no-such-program: command not found/);
  const trapped = await quiet.run("trap 'echo after' EXIT && env true").text();
  const exported = await quiet.run("cd . && env", {
    env: { "BASH_FUNC_env%%": "() { echo own; }" },
  });
  assert.deepEqual([trapped, exported.text()], ["after", "own"]);
});
