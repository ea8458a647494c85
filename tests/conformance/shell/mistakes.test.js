// Lines that bash would run, but that cannot mean what they say.
import assert from "node:assert/strict";
import fs from "node:fs";
import { sh } from "runwell";
import { failure, it, needs, quiet, writeFile } from "../../support/harness.js";
import { template } from "../../support/template.js";

const { run, tryRun } = quiet;

it("refuses each before anything starts, and says what to write", async (cwd) => {
  const table = [
    ["touch ran\n  --rehearse", /line 2, column 3, has a flag.*backslash/],
    [
      sh`touch ran
      ${["--rehearse", "a"]}`,
      /has a flag/,
    ],
    ["touch ran \\ \n  more", /backslash that a blank follows/],
    ["touch ran \\ \n", /backslash that a blank follows/],
    ["touch ran \\ # why\n  more", /backslash that a blank follows/],
    ["touch ran \\ \r\n  more\r\n", /backslash that a blank follows/],
    ["\n  cat >ran <<E\n  a\n  E\n  touch more\n", /end mark.*no indent/],
    ["cat >ran <<-E\n  a\n  E\ncat <<E\nE", /end mark/],
    ["cat >ran <<'E'\na\nE \ntouch more", /end mark/],
    ["cat >ran <<E\na\nEND", /end mark/],
    ["cd /tmp", /option cwd/],
    [sh`pushd ${"/tmp"}`, /option cwd/],
    ["export A=$(touch ran)", /env/],
    ["declare -x A=1", /env/],
    ["ulimit -S -n 100", /limits/],
    ["shopt -s globstar", /same line/],
    ["alias ll='ls -l'", /same line/],
    ["cd /tmp || exit 1\nA=1; export A", /same line/],
    ["touch ran; ls **/*.ts", /shopt -s globstar/],
    ["for f in {a,b}/**; do touch ran; done", /shopt -s globstar/],
  ];
  for (const [line, advice] of table) {
    for (const options of [{}, { dryRun: true }, { shell: false }, { strict: false }]) {
      await failure(tryRun(line, { cwd, ...options }), TypeError, advice);
    }
  }
  assert.deepEqual(fs.readdirSync(cwd), []);
});

it("runs the lines that only look like them", async (cwd) => {
  const table = [
    ["echo a \\\n  -b", "a -b"],
    ["echo a b | cut -f2 -d\\ ", "b"],
    ["cat <<-E\n\ta\n\tE", "a"],
    ["cd / && pwd", "/"],
    ["echo '**' \\*\\* $((2**3)); case a in **) ;; esac", "** ** 8"],
    [sh`echo ${""}a a/${""}/b "${""}*" ${""}${"a"}/b`, "a a//b * a/b"],
  ];
  for (const [line, wanted] of table) assert.equal(await run(line, { cwd }).text(), wanted);
});

it("reaches every level under globstar", needs.bash5, async (cwd) => {
  writeFile(`${cwd}/a/b/y.ts`, "");
  assert.equal(await run("shopt -s globstar; echo **/*.ts", { cwd }).text(), "a/b/y.ts");
});

it("refuses an empty value as a folder, except in a dry run", async (cwd) => {
  const lines = [
    "cd @@ && touch ran",
    'cd -- "@@"; touch ran',
    "ls @@/build",
    'ls "@@"/build "@@@@/build"',
    "ls --hide=@@/build",
    "d=@@/build; ls $d",
    "ls @@*",
    "cat <@@/build",
  ];
  for (const line of lines) {
    await failure(
      tryRun(template(line, ""), { cwd }),
      TypeError,
      /Value 1 of the template is empty/,
    );
    await run(template(line, ""), { cwd, dryRun: true });
  }
  await failure(run(sh`cd ${[]} && pwd`), TypeError, /is empty/);
  assert.equal(await quiet.test(sh`-d ${""}/nope`, { dryRun: true }), false);
  assert.deepEqual(fs.readdirSync(cwd), []);
});
