import assert from "node:assert/strict";
import fs from "node:fs";
import { ExitError, sh, SpawnError, sudo } from "runwell";
import { fake } from "runwell/testing";
import { failure, it, needs, program, quiet, warnings, writeFile } from "../../support/harness.js";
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

it("stops where sh does, and reads no start-up file", async (cwd) => {
  for (const line of ["set -e; x=$(false; echo a); echo on", ". ./missing.env; echo on"]) {
    assert.equal((await failure(run(line, { cwd }), ExitError)).stdout, "");
  }
  const env = { HOME: cwd, BASH_ENV: writeFile(`${cwd}/.bashrc`, "echo read\n"), SHLVL: null };
  assert.equal(await run("cat; echo b", { env, input: "a" }).text(), "ab");
});

async function withWarnings(line, options) {
  const printer = warnings();
  return [await run(line, { ...options, printer }).text(), printer.seen.join("\n")];
}

it("keeps braces as text and echo as the system's, with a warning", async () => {
  const [braces, ofBraces] = await withWarnings("echo {a,b}; true");
  assert.equal(braces, "{a,b}");
  assert.match(ofBraces, /shell: "bash"/);
  for (
    const line of [
      "command echo 'a\\tb'",
      'echo "${u:-a\\tb}"',
      "printf() { :; }; echo 'a\\tb'",
      "echo 'a\\tb'; true",
      "x='a\\tb'; echo \"$x\"",
    ]
  ) {
    const [text, warning] = await withWarnings(line);
    assert.equal(text, await run(["/bin/sh", "-c", line]).text());
    assert.match(warning, /printf.*shell: "bash"/);
    assert.deepEqual(await withWarnings(line, { shell: "bash" }), ["a\\tb", ""]);
  }
  assert.deepEqual(await withWarnings("[[ a ]]; echo {a,b} 'a\\tb'"), ["a b a\\tb", ""]);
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
  assert.equal(await run(sh`set -a; echo "\t"${v} >/dev/null; env | grep -c ^_rw; :`).text(), "0");
  const long = v.repeat(20_000);
  assert.ok(await run(sh`echo ${long}`).text() === long);
  assert.ok(quiet.runSync(sh`echo ${long}`).text() === long);
});

it("warns that ** reaches one level", async (cwd) => {
  writeFile(`${cwd}/a/x.ts`, "");
  writeFile(`${cwd}/a/b/y.ts`, "");
  for (const shell of [undefined, false]) {
    const [text, warning] = await withWarnings("echo **/*.ts", { cwd, shell });
    assert.equal(text, "a/x.ts");
    assert.match(warning, /shopt -s globstar/);
  }
  assert.match((await withWarnings("echo **/globstar", { cwd }))[1], /shopt -s globstar/);
  const every = await withWarnings("shopt -s globstar; echo **/*.ts '**'", { cwd });
  assert.deepEqual(every, ["a/b/y.ts a/x.ts **", ""]);
});

it("holds a strict command back wherever its substitution fails", async (cwd) => {
  const options = { cwd, strict: true };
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

it("shows a line its own jobs, traps and functions", async (cwd) => {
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
    const { stdout } = await tryRun(line, { cwd, env: { LC_ALL: "C.UTF-8" } });
    assert.equal(stdout.trim(), wanted, line);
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
    sh`pgrep -f ${name} || echo none; pgrep -f 'echo none' | grep -x $$; env | grep -e ${name} -e pgrep; true`;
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

it(
  "runs a line in sh where there is no bash",
  needs.namespaces,
  needs.program("dash"),
  async (dir) => {
    const hide = 'mount --bind /dev/null "$(command -v bash)" && exec "$@"';
    const via = (argv) => ["unshare", "--mount", "sh", "-c", hide, "sh", ...argv];
    const lines = [["(yes | head -1)"], ["(false | cat)"], [
      'echo "$(false)" | cat; echo on',
      true,
    ]];
    for (const [line, strict] of lines) {
      const inScript = `const { stdout, exitCode } = await quiet.tryRun(${
        JSON.stringify(line)
      }, { strict: ${strict} });
      console.log(stdout + exitCode);`;
      const { stdout, exitCode } = await tryRun(line, { via, strict });
      const wanted = line.includes("yes") ? "y\n0" : "1";
      assert.equal(stdout + exitCode, wanted);
      assert.equal(await run(program(dir, inScript), { via }).text(), wanted);
    }
    await failure(run("cat <(true)", { via }), SpawnError, /needs bash for/);
    const refused = program(dir, 'await quiet.run("cat <(true)")');
    await failure(run(refused, { via }), ExitError, /needs bash for/);
  },
);

it("becomes bash where Deno may run only sh", needs.deno, async (dir) => {
  const flags = ["--quiet", "--allow-run=/bin/sh", "--allow-read", "--allow-env"];
  const code = 'console.log(await quiet.run("(echo $(<<<a cat) .[^.]*)").text())';
  writeFile(`${dir}/.hidden`, "");
  assert.equal(await run(program(dir, code, flags), { cwd: dir }).text(), "a .hidden");
});

it("shows a fake the line as the arguments of sh", async () => {
  const faked = fake().on(/./, {});
  await run("a && b", { adapter: faked });
  assert.deepEqual(faked.calls[0].argv, ["/bin/sh", "-c", "a && b", "sh"]);
});
