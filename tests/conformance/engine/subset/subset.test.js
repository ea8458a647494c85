import assert from "node:assert/strict";
import fs from "node:fs";
import { pipe, sh, SpawnError, TimeoutError } from "runwell";
import { fake } from "runwell/testing";
import {
  assertGone,
  failure,
  it,
  needs,
  pidsIn,
  program,
  quiet,
  screen,
} from "../../../support/harness.js";

const { run, start, tryRun } = quiet.with({ shell: false });

it("names what it cannot run, before the first command starts", async (cwd) => {
  const beyond = [
    ["echo $(a &)", "background"],
    ["set -x", "set -x"],
    ["set -e a", "set -e a"],
    ["a &", "background"],
    ["if a; then b; fi", "if"],
    ["(a)", "subshell"],
    ["echo $?", "\\$\\?"],
    ["echo ${A/b/c}", "A/b/c"],
    ["cat <<E\nE", "here-document"],
    ["umask", "builtin umask"],
    ["$A b", "name is an expansion"],
    ["[[ a ]]", "\\[\\["],
    ["echo ~root", "user's name"],
    ["a 3>f", "3>"],
    ["cd -", "cd -"],
    ["echo {a,b}", "braces"],
    ["IFS=: a", "IFS"],
    ["echo $((1))", "arithmetic"],
  ];
  for (const [text, name] of beyond) {
    await failure(
      run(`touch ran; ${text}`, { cwd }),
      TypeError,
      RegExp(`needed for .*${name}.* at (line 1, )?column`),
    );
  }
  assert.deepEqual(fs.readdirSync(cwd), []);
});

it("keeps values whole, and has pipefail and &>", async (cwd) => {
  const value = "a  * $A \\t";
  assert.deepEqual(
    await run(sh`echo ${value} >${value}; cat ${value} && printf '[%s]\n' ${[value, ""]}`, { cwd })
      .lines(),
    [value, `[${value}]`, "[]"],
  );
  assert.equal((await tryRun("sh -c 'exit 3' | cat >f", { cwd })).exitCode, 3);
  assert.equal(
    await run("true && yes | head -1 && ls nope &>f || wc -l <f", { cwd }).text(),
    "y\n1",
  );
  assert.equal(
    await run(pipe("echo a; echo b", "tr a-z A-Z && echo c", ["cat"])).text(),
    "A\nB\nc",
  );
});

it("has set -euo pipefail and a strict $(...), with the results of bash", async (cwd) => {
  const lines = [
    "set -euo pipefail; false | cat; echo on",
    "set +o pipefail; false | cat && echo on",
    'set -eo pipefail; x=$(false; echo a); echo "$x" "a\\tb"',
    'echo "$(false)/x" >made; echo on',
    'echo "$(exit 3)" "$(echo second >&2)" || echo caught',
    "x=$(echo a; exit 3) || echo $x",
    '[ -z "$(false)" ] && echo empty; ! echo "$(false)"; echo on',
    "cd nope 2>/dev/null && echo in; echo on",
    "cd nope 2>/dev/null && echo in || echo out; ! cd nope 2>/dev/null; echo on",
    'A=$(false) printenv A || echo "$(false; echo b)"',
  ];
  for (const line of lines) {
    for (const strict of [false, true]) {
      const outcome = async (shell) => {
        fs.rmSync(`${cwd}/made`, { force: true });
        const options = { cwd, shell, strict, pipefail: !line.includes("-euo") };
        const { stdout, stderr, exitCode } = await quiet.tryRun(line, options);
        return {
          line,
          strict,
          stdout,
          stderr: /\bcd /.test(line) || stderr,
          exitCode,
          files: fs.readdirSync(cwd),
        };
      };
      assert.deepEqual(await outcome(false), await outcome(undefined));
    }
  }
});

it("bounds a $(...), and does not run its command after a stop", async (cwd) => {
  await failure(run("echo $(yes)"), SpawnError, /more than 16 MiB/);
  await failure(run("echo $(printf '\\377')"), SpawnError, /not UTF-8/);
  await failure(run("echo $(sleep 99) >ran", { cwd, timeout: 50 }), TimeoutError);
  assert.deepEqual(fs.readdirSync(cwd), []);
  assert.equal(await run(sh`echo "$(echo ${"$(a) *"})"`).text(), "$(a) *");
});

it("stops at a deadline, with all that it started and nothing further", async (cwd) => {
  const line =
    "sh -c 'sleep 99 >/dev/null 2>&1 & echo $!'; sh -c 'echo $$ up; exec sleep 99' | cat; touch ran";
  const proc = await start(line, { cwd });
  await proc.expect("up");
  assertGone(pidsIn((await proc.stop()).stdout));
  await failure(run("sleep 99; touch ran", { cwd, timeout: 50 }), TimeoutError);
  await failure(run("mkfifo p; cat <p; touch ran", { cwd, timeout: 200 }), TimeoutError);
  assert.equal(fs.existsSync(`${cwd}/ran`), false);
});

it("holds a dialogue, and dies with the script", async (dir) => {
  const proc = await start("echo ask && head -1 && echo bye");
  await proc.expect("ask");
  await proc.sendLine("hi");
  assert.equal((await proc.done()).stdout, "ask\nhi\nbye\n");
  const code =
    `await run("sh -c 'echo $$ up; exec sleep 99'; echo on", { shell: false, printer: "quiet" });`;
  const script = await quiet.start(program(dir, code));
  const pids = pidsIn((await script.expect("up")).before);
  script.kill("SIGTERM");
  const { signal, stdout } = await script.exited;
  assert.deepEqual([signal, stdout.includes("on")], ["SIGTERM", false]);
  assertGone(pids);
});

it("prints as one command, and asks fake() for each program or the whole line", async () => {
  const [adapter, output] = [
    fake().on("a 1", { stdout: "x\n" }).on("b", { exitCode: 2 }),
    screen(),
  ];
  const options = { adapter, output, printer: "pretty", id: false };
  assert.equal((await run("a 1 && b || echo y", options)).stdout, "x\ny\n");
  assert.match(output.text, /^Running a 1 && b \|\| echo y\n\tx\n\ty\nFinished.*\n$/);
  assert.deepEqual(adapter.calls.map(({ argv }) => argv), [["a", "1"], ["b"]]);
  await failure(run("c || true", options), SpawnError, /no rule/);
  adapter.on("c && d", { stdout: "whole" });
  assert.equal(await run("c && d", options).text(), "whole");
});

it("needs no shell under a list of programs on Deno", needs.deno, async (cwd) => {
  await quiet.run(
    "git init -q && git -c user.name=a -c user.email=a@b commit -q --allow-empty -m a",
    { cwd },
  );
  const flags = [
    "--no-prompt",
    "--allow-run=git,gzip",
    "--allow-read",
    "--allow-write",
    "--allow-env",
  ];
  const under = (line) =>
    quiet.tryRun(program(cwd, `await run(${JSON.stringify(line)});`, flags), { cwd });
  assert.match(
    (await under("git archive HEAD | gzip > a.gz && git status")).stderr,
    /a\.gz[^]*\(successful\)/,
  );
  await quiet.run("gzip -t a.gz", { cwd });
  assert.match((await under("ls || echo hidden")).stderr, /SpawnError.*--allow-run/);
  assert.match(
    (await under("(git log)")).stderr,
    /SpawnError[^]*needs a shell for a subshell/,
  );
});
