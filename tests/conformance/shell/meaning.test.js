import assert from "node:assert/strict";
import fs from "node:fs";
import { sh } from "runwell";
import { template } from "../../support/template.js";
import { failure, it, needs, program, quiet } from "../../support/harness.js";

const { run, tryRun } = quiet;

it("gives a line one meaning, with a pipeline or a file or neither", async (cwd) => {
  const lines = [
    [String.raw`echo -e 'a\tb'`, "a\tb"],
    [String.raw`printf '\x41'`, "A"],
    [
      "echo --version",
      "--version",
    ],
    [String.raw`echo 'a\tb'`, "a\\tb"],
    ["echo P=~/x d/{a,b}", "P=/h/x d/a d/b"],
    ["printf %q 'a b'", "a\\ b"],
  ];
  for (const [line, wanted] of lines) {
    for (const tail of ["", " | cat", " >f; cat f", " | cat >f; cat f"]) {
      assert.equal(await run(line + tail, { cwd, env: { HOME: "/h" } }).text(), wanted);
    }
  }
  const exe = "readlink /proc/$$/exe";
  if (!needs.linux) assert.equal(await run(`${exe} | cat`).text(), await run(`${exe}; :`).text());
});

it("runs a line in bash if only bash has its syntax", async (cwd) => {
  const lines = [
    "[[ -d . ]] && echo y || echo n",
    "false &> log || echo y",
    ...needs.bash5 ? [] : ["echo y |& cat"],
    "cat <<<y",
    "cat <(echo y)",
    "a=(n y); echo ${a[1]}",
    "((1)) && echo y",
    "echo $'\\x79'",
    "x=n; echo ${x//n/y}",
    "x=nyn; echo ${x:1:1}",
    "function f { echo y; }; f",
    "source /dev/null && echo y",
    "pushd / >/dev/null && echo y",
    "set -o pipefail; echo y",
    "test $RANDOM -ge 0 && echo y",
    "set -euo pipefail; echo y",
    "[ a == a ] && echo y",
    "x=; x+=y; echo $x",
    "i=0; : $((i++)); [ $i = 1 ] && echo y",
    "trap 'echo y' ERR; set +e; false; :",
    "echo y | { read -r -n 1 x; echo $x; }",
    "touch y; echo @(y|n)",
    "eval '[[ a ]] && echo y'",
    "echo `[[ a ]] && echo y`",
  ];
  for (const line of lines) {
    assert.deepEqual([line, (await run(line, { cwd })).output], [line, "y\n"]);
  }
  assert.equal(await run("echo $UID; :", { env: { UID: "own" } }).text(), "own");
});

it("names the construct and its column where there is no bash", needs.namespaces, async (dir) => {
  const code =
    `await quiet.run("touch ran; [[ a ]]").catch((error) => console.log(error.name, error.message));
    console.log(await quiet.tryRun("false || echo $?").text());`;
  const hide = 'mount --bind /dev/null "$(command -v bash)" && exec "$@"';
  const via = (argv) => ["unshare", "--mount", "sh", "-c", hide, "sh", ...argv];
  assert.match(
    await run(program(dir, code), { via, cwd: dir }).text(),
    /^SpawnError[^]*bash for \[\[ \]\] at column 12\s+1$/,
  );
  assert.equal(fs.existsSync(`${dir}/ran`), false);
});

it("reports a syntax error before anything runs, in a dry run too", async (cwd) => {
  for (const dryRun of [false, true]) {
    await failure(
      tryRun("touch ran\nif a; then b; done", { cwd, dryRun }),
      SyntaxError,
      /line 2, column 15.*\n {2}if a; then b; done\n {16}\^/,
    );
    await failure(
      tryRun(sh`touch ${"ran"} 'a`, { cwd, dryRun }),
      SyntaxError,
      /column 9: unterminated/,
    );
  }
  assert.deepEqual(fs.readdirSync(cwd), []);
});

it("refuses a line that the parser rejects, whichever shell would take it", async () => {
  for (const shell of [undefined, "sh"]) {
    await failure(run("f() echo y; f", { shell }), SyntaxError);
  }
});

it("runs a line with CRLF line ends or a byte-order mark as the clean one", async (cwd) => {
  const clean = "mkdir out # why\nif true; then\n  ls \\\n -d out\nfi\ncat <<E\nx\nE\n";
  assert.equal((await run(`\uFEFF${clean.replaceAll("\n", "\r\n")}`, { cwd })).stdout, "out\nx\n");
  assert.equal((await run(template("echo @@\r\n", "a\r\n"))).stdout, "a\r\n\n");
  assert.equal((await run("printf 'a\r\n'; cat <<E\nb\r\nE")).stdout, "a\r\nb\r\n");
});

it("takes thousands of values, though they would not fit one command", async () => {
  for (const size of [10, 600]) {
    const values = Array.from({ length: 5000 }, (_, index) => `${index}'é`.padEnd(size, "x"));
    const lines = await run(sh`${values.map((value) => sh`echo ${value};`)} echo $#`).lines();
    assert.ok(lines.join() === [...values, 0].join());
  }
});

it("refuses nesting past its limit", async () => {
  const nested = (depth) => `${"echo $(".repeat(depth)}echo y${")".repeat(depth)}`;
  assert.equal(await run(nested(100)).text(), "y");
  await failure(run(nested(10_000)), RangeError, /at most 200 deep/);
  let chain = sh`true`;
  for (let link = 0; link < 20_000; link++) chain = sh`${chain} ${link}`;
  await run(chain);
  await failure(run(sh`${chain}; eval ${"a"}`), TypeError, /eval/);
});
