// What stays out of the log though nobody wrapped it.
import assert from "node:assert/strict";
import { ExitError, sh, sudo } from "runwell";
import {
  collect,
  failure,
  it,
  needs,
  program,
  quiet,
  readFile,
  screen,
} from "../../support/harness.js";
import { remotely } from "../../support/sshd.js";

const TOKEN = "ghp_0123456789";

it("logs no stdout that the script takes", async (dir) => {
  const takes = [
    (run) => run.text(),
    (run) => run.nothrow().lines(),
    (run) => run.bytes(),
    (run) => run.json(),
    collect,
  ];
  for (const printer of ["pretty", "quiet", "json", "github"]) {
    for (const take of takes) {
      const output = screen();
      await take(
        quiet.run("echo $((6 * 7777)); echo $((2 * 4444)) >&2", {
          printer,
          output,
          id: false,
          logFile: `${dir}/log`,
        }),
      );
      assert.match(output.text, /8888/);
      assert.doesNotMatch(
        output.text.replace(/"(id|durationMs|\w+Ms|maxMemory)":[^,]*/g, ""),
        /46662/,
      );
    }
  }
  assert.doesNotMatch(readFile(`${dir}/log`), /46662/);
  const output = screen();
  const failing = quiet.run("expr 6 \\* 7777; false", {
    printer: "pretty",
    output,
    onlyOutputOnError: true,
  });
  await failure(failing.text(), ExitError, /stdout: 46662/);
  assert.doesNotMatch(output.text, /\t46662/);
});

it("masks a credential that a command itself gives to a variable", async () => {
  const commands = [
    (value) => sh`PGPASSWORD=${value} sh -c 'echo "$PGPASSWORD"; exit 1'`,
    (value) => sh`export API_KEY="${value}"; printenv API_KEY; false`,
    (value) => sh`env ${`GH_TOKEN=${value}`} printenv GH_TOKEN MISSING`,
    (value) => ["env", `GH_TOKEN=${value}`, "printenv", "GH_TOKEN", "MISSING"],
  ];
  for (const [index, make] of commands.entries()) {
    const [output, value] = [screen(), `it's ${index} unspoken`];
    const error = await failure(quiet.run(make(value), { printer: "pretty", output }), ExitError);
    assert.equal(error.result.stdout, `${value}\n`);
    assert.doesNotMatch(output.text + error.message + error.result.command, /unspoken/);
  }
  assert.match((await quiet.run(sh`BRANCH=${"main-branch"} true`)).command, /main-branch/);
});

it("masks the password of a URL, in a command and in its output", async () => {
  const output = screen();
  const line =
    sh`printf 'to https://me:'; sleep 0.05; printf 'p4'; sleep 0.05; echo ss@host:80/a@b; ls ${"db://app:long%2Dword@db"} long-word`;
  const error = await failure(quiet.run(line, { printer: "pretty", output }), ExitError);
  for (const text of [output.text, error.message, JSON.stringify(error)]) {
    assert.match(text, /https:\/\/me:\*\*\*@host:80\/a@b/);
    assert.doesNotMatch(text, /p4ss|long.{1,3}word/);
  }
  assert.match(error.stdout, /me:p4ss@/);
});

it("masks a variable that is named as a credential, inherited or given", async (dir) => {
  const code =
    `await run("printenv GH_TOKEN db_password DATABASE_URL SHORT_SECRET TOKEN_FILE", { env: { db_password: "correct horse" } });
    await run(["sh", "-c", "exit 3", process.env.GH_TOKEN]);`;
  const env = {
    GH_TOKEN: TOKEN,
    DATABASE_URL: "db://app:battery9@db",
    SHORT_SECRET: "yes",
    TOKEN_FILE: "/run/a/file",
  };
  const { stderr } = await quiet.tryRun(program(dir, code), { env });
  assert.match(
    stderr,
    /\t\*\*\*\n.*\t\*\*\*\n.*\tdb:\/\/app:\*\*\*@db\n.*\tyes\n.*\t\/run\/a\/file\n[^]*ExitError/,
  );
  assert.doesNotMatch(stderr.replace(/^\d+ \|.*/gm, ""), /ghp_|correct horse|battery9/);
});

async function keepsItOutOfSight(runner, options) {
  const value = `unseen-${Math.random()}`;
  const looking = [
    "sh",
    "-c",
    'echo "$API_KEY" | { read -r key; ps -Aww -o args= | { while read -r line; do case $line in *"$key"*) echo "$line";; esac; done; }; echo "$key"; }',
  ];
  assert.equal(await runner.run(looking, { ...options, env: { API_KEY: value } }).text(), value);
}

it("keeps such a variable out of a wrapper's arguments", async () => {
  await keepsItOutOfSight(quiet, { via: (argv) => ["timeout", "99", ...argv] });
  await keepsItOutOfSight(quiet, { via: (argv) => ["sh", "-c", '"$@"; exit', "sh", ...argv] });
  const withoutStdin = (argv) => ["sh", "-c", 'env -i "$@" </dev/null; exit', "sh", ...argv];
  assert.equal(
    await quiet.run("printenv A_TOKEN", { via: withoutStdin, env: { A_TOKEN: TOKEN } }).text(),
    TOKEN,
  );
});

it("keeps it out of sudo's arguments", needs.root, needs.program("sudo"), async () => {
  await keepsItOutOfSight(quiet, { via: sudo("daemon"), cwd: "/" });
});

remotely(
  "keeps it out of the arguments of ssh, but sends it where a secret is refused",
  async (remote) => {
    await keepsItOutOfSight(remote, { stdin: { file: "/dev/null" } });
    if (needs.pty) return;
    assert.equal(
      await remote.run("printenv A_TOKEN", { pty: true, env: { A_TOKEN: TOKEN } }).text(),
      TOKEN,
    );
  },
);
