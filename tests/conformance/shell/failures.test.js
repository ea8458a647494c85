import assert from "node:assert/strict";
import fs from "node:fs";
import { ExitError, pipe, secret, sh } from "runwell";
import { failure, it, needs, quiet, writeFile } from "../../support/harness.js";
import { remotely } from "../../support/sshd.js";

const { run, tryRun } = quiet;

it("takes no stage for failed that SIGPIPE ended", async () => {
  const lines = [
    "cd /tmp && seq 1000000 | head -1",
    "if seq 1000000 | grep -q 1; then echo 1; else echo 2; fi",
    "set -e; x=$(yes 1 | cat | head -1); echo $x",
    "while :; do echo 1; done | head -1",
    "f() { yes 1 | head -1; }; f",
    "set -o pipefail; yes 1 | head -1",
  ];
  for (const line of lines) {
    assert.deepEqual([line, (await run(line)).output], [line, "1\n"]);
  }
  await run(lines[0], { shell: "bash" });
});

it("gives a pipeline the status of its last real failure, wherever it stands", async (cwd) => {
  const lines = [
    ["(exit 3) | (exit 4) | cat", 4],
    ["(exit 3) | cat | (exit 5)", 5],
    ["true | (exit 141)", 141],
    ["! false | cat", 0],
    ["x=$( (exit 3) | cat)", 3],
    ["x=`false | cat`", 1],
    ["{ false | cat; } | cat", 1],
    ["set -e; false | cat; exit 9", 1],
    ["cat <<E | (cat; exit 3) | cat\na\nE", 3],
    ["false | cat & wait $!", 1],
    ["(exit 3); echo $? | grep -q 3", 0],
    ["IFS=:; false | cat", 1],
    ["exec 9>f 8>g; echo a >&9 | false | cat; test -s f && exit 7", 7],
    ["x=`echo \\`false\\` >f; false | cat`", 1],
    ["exec 3>f 4>f 5>f 6>f 7>f 8>f 9>f; false | cat", 1],
  ];
  for (const [line, wanted] of lines) {
    assert.deepEqual([line, (await tryRun(line, { cwd, strict: false })).exitCode], [line, wanted]);
  }
});

it("stops a strict line at its first unchecked failure or unset variable", async (cwd) => {
  const stopping = [
    "cd nope\ntouch M",
    "touch M$NOPE",
    "false | cat; touch M",
    'touch "M$(false)"',
    "export A=$(false); touch M",
    "x=$(false; echo a); touch M",
    "for f in $(false); do :; done; touch M",
    "f() { false; touch M; }; f",
    'touch M$(echo "$(false)")',
    "[[ a == b ]]; touch M",
    "(( 0 )); touch M",
  ];
  for (const line of stopping) {
    await failure(run(line, { cwd }), ExitError);
  }
  assert.deepEqual(fs.readdirSync(cwd), []);
  const checked =
    sh`false || :; if [ -n "$(false)" ]; then exit 1; fi; printf '[%s]' $(echo a b | cat) "$(echo ${"c d"})" \${NOPE-e}`;
  assert.equal(await run(checked).text(), "[a][b][c d][e]");
});

/** Each is a line, its status and its output. */
const EXIT_TRAPS = [
  ["trap 'echo $?' EXIT; echo $UNSET; echo on", 1, "1\n"],
  ["f() { echo $?; }; trap f EXIT TERM; . ./missing; echo on", 1, "1\n"],
  ["trap '' 0; : ${UNSET:?}; echo on", 1, ""],
  ["trap 'echo $? # a comment' EXIT; true", 0, "0\n"],
  ["trap 'echo $?' EXIT; exit 0; echo on", 0, "0\n"],
  ["trap 'echo $?' EXIT; sh -c 'exit 3'; echo on", 3, "3\n"],
  ["(trap 'echo $?' EXIT; true); echo on", 0, "0\non\n"],
  ["trap 'echo a' EXIT; trap - EXIT; true", 0, ""],
  ["trap 'echo a' EXIT USR1; kill -USR1 $$; echo on", 0, "a\non\na\n"],
];

it("stops a strict line in a bash that has no inherit_errexit", async (cwd) => {
  // This stands in for bash 3.2. No setting brings back its `set -e`, which also ignores `[[ ]]`.
  const shell = writeFile(
    `${cwd}/bash`,
    `#!/bin/sh
    while [ "$1" != -c ]; do shift; done; code=$2; shift 2
    exec bash --norc -c 'BASH_VERSION=3.2.57; shopt() { return 1; }; '"$code" "$@"`,
    0o755,
  );
  const ended = async (line) => {
    const { exitCode, stdout } = await tryRun(line, { shell });
    return [exitCode, stdout];
  };
  assert.deepEqual(await ended("x=$(false; echo a); echo on"), [1, ""]);
  assert.deepEqual(await ended("[[ a == b ]]; echo on"), [1, ""]);
  assert.deepEqual(await ended("x=$(set +e; false; echo a); echo $x"), [0, "a\n"]);
  const checked = sh`[[ a == b ]] || x=$(echo $? ${"%s"}); if (( 0 )); then exit 2; fi; echo "$x"`;
  assert.deepEqual(await ended(checked), [0, "1 %s\n"]);
  for (const [line, ...ending] of EXIT_TRAPS) assert.deepEqual(await ended(line), ending, line);
});

it("keeps a line's status under its own EXIT trap", async () => {
  for (const [line, ...ending] of EXIT_TRAPS) {
    const { exitCode, stdout } = await tryRun(line);
    assert.deepEqual([exitCode, stdout], ending, line);
  }
});

it("never lets a failed substitution change the answer of a test", async (cwd) => {
  const tests = [
    '[ -z "$(grep x /dev/null)" ]',
    'test "$(cat missing)" != ready',
    '[ "$(echo "$(false)"a)" = a ]',
    'echo "$(echo a; false)" | grep -q a',
  ];
  for (const test of tests) {
    assert.equal(await run(`if ${test}; then echo yes; else echo no; fi`, { cwd }).text(), "yes");
    for (const shell of [undefined, false]) {
      assert.equal(await run(`${test} && echo yes || echo no`, { cwd, shell }).text(), "yes", test);
    }
  }
  const waits = 'while [ "$(cat flag)" != ready ]; do echo ready >flag; echo waited; done';
  assert.equal(await run(waits, { cwd }).text(), "waited");
  assert.equal(await quiet.test('-z "$(false)$UNSET"'), true);
  // What did not run has no answer, so no branch is taken.
  const unasked = 'e() { [ -z "$1" ]; }; if e "$(false)"; then echo yes; else echo no; fi';
  assert.equal((await failure(run(unasked), ExitError)).stdout, "");
  assert.equal(
    await run('rm "$(false)" || echo caught; if x=$(false) 2>&1; then :; fi').text(),
    "caught",
  );
});

it("ends a line at a failed cd that nothing tests", async (cwd) => {
  const ending = [
    "cd nope && true\ntouch M",
    "pushd nope && true; touch M",
    "{ cd nope; touch M; } || true",
    "f() { cd nope; touch M; }; if f; then :; fi",
    'f() { cd "$1"; }; f nope && true; touch M',
    "for d in nope; do cd $d && true; done; touch M",
    "eval 'cd nope && true; touch M'",
    'cd "$(false)" && true; touch M',
  ];
  for (const line of ending) await failure(run(line, { cwd }), ExitError);
  assert.deepEqual(fs.readdirSync(cwd), []);
  const tested = [
    "cd nope || :",
    "cd nope && exit 3 || :",
    "if cd nope && true; then exit 3; fi",
    "while cd nope; do exit 3; done",
    "! cd nope",
    "(cd nope && exit 3) || :",
    'f() { cd "$1" && exit 3; }; f nope || :',
    "set +e; cd nope && exit 3",
  ];
  for (const line of tested) {
    assert.equal(await run(`${line}; echo on`, { cwd }).text(), "on", line);
  }
  assert.equal(await run("cd nope; echo on", { cwd, strict: false }).text(), "on");
});

const RELEASE = sh`
  echo ${"add"}
  sh -c 'echo "$1" >&2; exit 3' sh ${"the hook"}
  echo tag
`;
const STOPPED = /note: line 2 failed: sh -c .* sh 'the hook'\n.*strict: false/;

async function namesItsStep(runner, options) {
  const { stdout, stderr } = await failure(runner.run(RELEASE, options), ExitError, STOPPED);
  assert.deepEqual([stdout, stderr], ["add\n", "the hook\n"]);
}

it("says which step stopped a line, and leaves stderr alone", async (cwd) => {
  const retry = { times: 1, delay: 0 };
  for (
    const options of [{}, { shell: false }, { retry }, { via: (argv) => ["env", "-i", ...argv] }]
  ) {
    await namesItsStep(quiet, options);
  }
  assert.throws(() => quiet.runSync(RELEASE), STOPPED);
  await failure(run(RELEASE, { stderr: "null" }), ExitError, STOPPED);
  await failure(run(pipe(RELEASE, "cat")), ExitError, STOPPED);
  const table = [
    ["true; false; true", /step 2 failed: false\n.*strict: false/],
    ["true; echo $UNSET; true", needs.bash5 ? /unbound/ : /step 2 failed: echo \$UNSET/],
    ["trap : EXIT; exec 2>&1; false; true", /step 3 failed: false/],
    [
      "f() { false; true; }\nfor a in 1; do\n  f\ndone",
      needs.bash5 ? /note/ : /line 3 failed: f\n/,
    ],
    [sh`true; false ${secret("hunter22")}; true`, /step 2 failed: false '\*\*\*'\n/],
  ];
  for (const [line, note] of table) await failure(run(line, { cwd }), ExitError, note);
  for (const line of ["false", "true && false", "true; false", "true; exit 3; true"]) {
    assert.doesNotMatch((await failure(run(line), ExitError)).message, /note/, line);
  }
  const moved = { cwd, via: (argv) => ["env", ...argv] };
  await failure(run("exec 2>log; false; true", moved), ExitError, /strict: false/);
  assert.equal(fs.readFileSync(`${cwd}/log`, "utf8"), "");
});

it("says which step stopped a line in a pty", needs.pty, async () => {
  const { stdout } = await failure(run(RELEASE, { pty: true }), ExitError, STOPPED);
  assert.equal(stdout.replaceAll("\r", ""), "add\nthe hook\n");
});

remotely("says which step stopped a line on another host", (remote) => namesItsStep(remote));
