import assert from "node:assert/strict";
import fs from "node:fs";
import { ExitError, SpawnError, TimeoutError } from "runwell";
import { fake } from "runwell/testing";
import { failure, it, quiet } from "../../support/harness.js";

const git = () =>
  fake()
    .on(/^git commit/, { stdout: "made\n" })
    .on(/^git tag/, { stderr: "exists\n", exitCode: 128 })
    .on(/^serve/, { delay: Infinity });
const commands = ({ calls }) => calls.map(({ command }) => command);

it("makes a call of each program that has a rule of its own", async () => {
  const adapter = git();
  const result = await quiet.with({ adapter }).$({
    okExitCodes: [128],
  })`git commit -m ${"a b"} && git tag v1`;
  assert.deepEqual([result.stdout, result.stderr], ["made\n", "exists\n"]);
  assert.deepEqual(adapter.calls.map(({ argv }) => argv), [
    ["git", "commit", "-m", "a b"],
    ["git", "tag", "v1"],
  ]);
});

it("follows the line as a shell would, and leaves the disk alone", async (cwd) => {
  const cases = [
    ["git tag && git commit", 128, "", ["git tag"]],
    ["git tag || git commit >log", 0, "", ["git tag", "git commit"]],
    ["git tag 2>&1 || git commit", 0, "exists\nmade\n", ["git tag", "git commit"]],
    ["set -e; git tag; git commit", 128, "", ["git tag"]],
    ["git tag || exit 3; git commit", 3, "", ["git tag"]],
    ['V=$(git commit); git tag "v$V"', 128, "", ["git commit", "git tag vmade"]],
    ["if ! git tag; then git commit; fi", 0, "made\n", ["git tag", "git commit"]],
    ["set -o errexit; git tag; git commit", 128, "", ["git tag"]],
    ["set -e; set +e; git tag; git commit", 0, "made\n", ["git tag", "git commit"]],
    ["set -e; { git tag; git commit; } || :", 0, "made\n", ["git tag", "git commit"]],
    ["F='-a -q'; git commit $F $NO; git tag ${NO:-v1}", 128, "made\n", [
      "git commit -a -q",
      "git tag v1",
    ]],
    ["command git commit; exec git tag; git commit", 128, "made\n", ["git commit", "git tag"]],
    ["for v in 1 2; do git tag $v || :; done; git commit", 0, "made\n", [
      "git tag 1",
      "git tag 2",
      "git commit",
    ]],
    ["git tag | git commit && echo no", 128, "made\n", ["git tag", "git commit"]],
  ];
  for (const [line, ...expected] of cases) {
    for (const verb of [quiet.tryRun, quiet.tryRunSync]) {
      const adapter = git();
      const { exitCode, stdout } = await verb(line, { adapter, cwd });
      assert.deepEqual([exitCode, stdout, commands(adapter)], expected, line);
    }
  }
  assert.deepEqual(fs.readdirSync(cwd), []);
  const adapter = git();
  await quiet.tryRun("cd web && A=1 git commit | git tag", { adapter, cwd });
  const [commit, tag] = adapter.calls;
  assert.deepEqual([commit.cwd, commit.env.A, tag.input], [`${cwd}/web`, "1", "made\n"]);
});

it("exports what the line does, and holds a strict command back", async () => {
  const adapter = git();
  await quiet.tryRun("A=1; export A; A=2; git commit <<<$A; git tag", { adapter });
  assert.deepEqual([adapter.calls[0].env, adapter.calls[0].input], [{ A: "2" }, "2\n"]);
  const strictly = git();
  const result = await quiet.tryRun('git commit "$(git tag)"', { adapter: strictly, strict: true });
  assert.deepEqual([result.exitCode, commands(strictly)], [128, ["git tag"]]);
});

it("stops within a line, and names what it cannot answer", async () => {
  const adapter = git();
  const { run } = quiet.with({ adapter });
  await failure(run("serve && git tag", { timeout: 10 }), TimeoutError);
  assert.deepEqual(commands(adapter), ["serve"]);
  await failure(run("git commit && make && git tag"), SpawnError, /matches `make`/);
  await failure(run("while git commit; do git tag; done"), SpawnError, /the whole line/);
});

it("asks about each program, unless a string names the whole line", async () => {
  const line = "git add -A && git push --force";
  for (const shell of [undefined, false]) {
    await failure(
      quiet.run(line, { adapter: fake().on(/^git add/), shell }),
      SpawnError,
      /git push/,
    );
    const adapter = fake().on(/./).on(/^git push/, { exitCode: 1 });
    await failure(quiet.run(`cd / && ${line}`, { adapter, shell, env: { A: 1 } }), ExitError);
    assert.deepEqual(adapter.calls.map(({ argv, cwd, env }) => [argv, cwd, env]), [
      [["git", "add", "-A"], "/", { A: "1" }],
      [["git", "push", "--force"], "/", { A: "1" }],
    ]);
    const whole = fake().on(line).on(/./, { exitCode: 1 });
    await quiet.run(line, { adapter: whole, shell, cwd: "/" });
    assert.deepEqual(whole.calls.map(({ argv, env }) => [argv, env]), [[["sh", "-c", line], {}]]);
  }
});

it("compares text by itself, and needs a rule for what depends on files", async () => {
  const { run } = quiet.with({ adapter: git() });
  assert.equal(await run("if [ a = b ]; then git tag; else git commit; fi").text(), "made");
  for (const line of ["[ -f a ] && git commit", ". ./a; git commit"]) {
    await failure(run(line), SpawnError, /no rule/);
  }
});

it("takes a function as a reply, and acts as a missing program", async () => {
  const adapter = fake()
    .on(/^up/, ({ argv, input }) => ({ stdout: argv[1] + input.toUpperCase() }))
    .on(/^bad/, () => ({ exitCode: "1" }))
    .on(/^jq/, { missing: true });
  const { run, tryRun } = quiet.with({ adapter });
  assert.equal(await run("up a", { input: "b" }).text(), "aB");
  await failure(run("bad"), SpawnError, /exitCode/);
  assert.equal((await failure(run("jq ."), SpawnError, /"jq" was not found/)).code, "ENOENT");
  assert.equal(await run("jq . || up c").text(), "c");
  assert.equal(await run("jq . || up c", { shell: false }).text(), "c");
  assert.equal((await tryRun("jq . >out")).exitCode, 127);
});

it("lets no program of a line go unasked, wherever it stands", async () => {
  const lines = [
    "cat <(deploy)",
    "cat > >(deploy)",
    "cat <<END\n$(deploy)\nEND",
    "cat $((1 + $(deploy)))",
    "cat ${name/a/$(deploy)}",
    "hosts=($(deploy)); cat",
    "trap deploy EXIT; cat",
    "exec -a name deploy",
  ];
  for (const line of lines) {
    const error = await failure(quiet.run(line, { adapter: fake().on(/^cat/) }), SpawnError);
    assert.match(error.message, /could not start: (no rule|the fake cannot follow).*deploy/, line);
  }
});

it("gives a call the text of its here-document", async () => {
  const adapter = git();
  await quiet.with({ adapter }).$`git commit <<END
${"a $b"} $(git commit)
END`;
  assert.deepEqual(adapter.calls.map(({ input }) => input), ["", "a $b made\n"]);
});
