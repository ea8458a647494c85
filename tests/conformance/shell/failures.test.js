import assert from "node:assert/strict";
import fs from "node:fs";
import { ExitError, sh } from "runwell";
import { failure, it, needs, quiet, warnings, writeFile } from "../../support/harness.js";

const { run, tryRun } = quiet;
/** The same line for sh, and for bash. */
const inBoth = (line) => [line, `[[ a ]]; ${line}`];

it("takes no stage for failed that SIGPIPE ended", async () => {
  const lines = [
    "cd /tmp && seq 1000000 | head -1",
    "if seq 1000000 | grep -q 1; then echo 1; else echo 2; fi",
    "set -e; x=$(yes 1 | cat | head -1); echo $x",
    "while :; do echo 1; done | head -1",
    "f() { yes 1 | head -1; }; f",
    "set -o pipefail; yes 1 | head -1",
  ];
  for (const line of lines.flatMap(inBoth)) {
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
    for (const each of inBoth(line)) {
      assert.deepEqual([each, (await tryRun(each, { cwd })).exitCode], [each, wanted]);
    }
  }
});

it("shows a stage none of the descriptors that carry statuses", needs.libc, async () => {
  assert.equal(await run("sh -c 'ls /proc/$$/fd; :' | xargs; :").text(), "0 1 2");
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
  for (const line of stopping.flatMap(inBoth)) {
    await failure(run(line, { cwd, strict: true }), ExitError);
  }
  assert.deepEqual(fs.readdirSync(cwd), []);
  const checked =
    sh`false || :; if [ -n "$(false)" ]; then exit 1; fi; printf '[%s]' $(echo a b | cat) "$(echo ${"c d"})" \${NOPE-e}`;
  assert.equal(await run(checked, { strict: true }).text(), "[a][b][c d][e]");
});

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
    const { exitCode, stdout } = await tryRun(line, { shell, strict: true });
    return [exitCode, stdout];
  };
  assert.deepEqual(await ended("x=$(false; echo a); echo on"), [1, ""]);
  assert.deepEqual(await ended("[[ a == b ]]; echo on"), [1, ""]);
  assert.deepEqual(await ended("x=$(set +e; false; echo a); echo $x"), [0, "a\n"]);
  const checked =
    sh`[[ a == b ]] || x=$(echo $? ${"%s\\n"}); if (( 0 )); then exit 2; fi; echo "$x"`;
  assert.deepEqual(await ended(checked), [0, "1 %s\\n\n"]);
});

it("warns when an unchecked cd fails and the line goes on", async (cwd) => {
  const warned = async (line, options) => {
    const printer = warnings();
    await tryRun(line, { cwd, printer, ...options });
    return printer.seen.some((message) => /cd failed.*strict/.test(message));
  };
  for (
    const line of [
      "cd nope\npwd",
      "true && cd nope 2>/dev/null; pwd",
      "if true; then cd nope; fi; pwd",
      "(cd nope; pwd)",
      "pushd nope; pwd",
    ]
  ) {
    assert.ok(await warned(line), line);
  }
  for (
    const line of [
      "cd .; pwd",
      "cd nope",
      "cd nope && pwd; pwd",
      "cd nope || :; pwd",
      "set -e; cd nope; pwd",
      "cd nope; echo $?",
      "if cd nope; then :; fi; pwd",
    ]
  ) {
    assert.ok(!await warned(line), line);
  }
  assert.ok(await warned("cd nope; pwd", { stderr: "null", shell: false }));
  const wrapped = await run("cd nope; pwd", { via: (argv) => ["env", ...argv] });
  assert.match(wrapped.stderr, /Warning: A cd failed/);
});
