import assert from "node:assert/strict";
import fs from "node:fs";
import process from "node:process";
import fc from "fast-check";
import { it, needs, quiet, readFile, writeFile } from "../../../support/harness.js";

const one = (words) => fc.constantFrom(...words);
const WORDS = [
  "a",
  "b.txt",
  "d",
  "d/e",
  "..",
  "nope",
  "''",
  '"$A"',
  "$A",
  "${B}x",
  "$E",
  '"$E"',
  "$G",
  "$NOPE",
  "x$S",
  "$S",
  "~",
  "~/a",
  "a~",
  "*",
  "*.txt",
  "d/*",
  "*/",
  ".*",
  "?",
  "??",
  "[ab]*",
  "[!a]",
  "[a-c].txt",
  "[",
  "[]",
  "'*'",
  "\\*",
  "no*",
  "*/../a",
  "é",
  "?.txt",
  "'a b'",
  "a\\ b",
  "-n",
  "'x\\ty'",
  "'\\0101\\c'",
  "3",
  "$PWD",
  "$OLDPWD",
  '"a$"',
  "=",
  "!",
  "P=~/a:~",
  "-e",
  "-nE",
  "l",
];
const FORMS = ["-", ":-", "=", ":=", "+", ":+", "?", ":?", "#", "##", "%", "%%"];
const OPERANDS = [
  "",
  "a  b",
  '"a  b"',
  "'*'",
  "*",
  "*.",
  ".*",
  "?",
  "[1b]",
  "$S",
  "~",
  "$(echo 1)",
];
const parameter = fc.oneof(
  fc.tuple(one(["A", "E", "G", "S", "NOPE"]), one(FORMS), one(OPERANDS))
    .map((parts) => `\${${parts.join("")}}`),
  one(["${#A}", "${#NOPE}", "${HOME##*/}", "${HOME%/*}"]),
);
const substitution = one([
  "$(echo a  b)",
  "$(cat a b.txt)",
  "$(false)",
  "$(false; echo on)",
  "$(cd d; A=in; pwd; exit 3)",
  "$(echo '*.txt' | cat)",
  '$(echo "$(echo "$S")")',
  "`echo a`",
  "$(head -c 2)",
  "$(printf 'a\\n\\n')",
  "$()",
]);
const expansion = fc.tuple(fc.oneof(parameter, substitution), one(["@", '"@"', "x@y"]))
  .map(([text, around]) => around.split("@").join(text));
const word = fc.oneof(one(WORDS), one(WORDS), expansion);
const some = (arbitrary, maxLength) =>
  fc.array(arbitrary, { maxLength }).map((all) => all.join(" "));
const join = (...parts) =>
  fc.tuple(...parts.map((part) => typeof part === "string" ? fc.constant(part) : part)).map((all) =>
    all.join("")
  );
const simple = fc.oneof(
  join("echo ", some(word, 3)),
  join("printf '[%s]' ", some(word, 3)),
  join("cat ", some(one(["a", "b.txt", "nope", "out", "$G"]), 1)),
  join("cd ", some(word, 1)),
  join(one(["export A=", "A=", "export B=", "N="]), word),
  join("A=", word, " printenv A"),
  join("test ", one(["", "! "]), one(["-f ", "-d ", "-z ", "-n ", "-e ", ""]), word),
  join("[ ", word, one([" = ", " != ", " -eq "]), word, " ]"),
  join("exit ", one(["", "3", "$E", "a", "300"])),
  one([
    "true",
    "false",
    ":",
    "pwd",
    "set -e",
    "set -eu",
    "set +e -o nounset",
    "printenv N",
    "export N",
    "printenv PWD OLDPWD",
    "no-such-program",
    "./a",
    "./d",
    "sh -c 'echo o; echo e >&2; exit 4'",
    "head -c 2",
    "sort",
  ]),
);
const redirection = fc.oneof(
  one(["2>&1", ">&2", "2>err", "2>/dev/null"]),
  join(
    one([">", ">>", "<"]),
    one(["out", "d/out", "a", "no/such", "d", "$E", "*.log", "/dev/null"]),
  ),
);
/** The shell's own complaints are worded differently, so only a program that words its own is merged. */
const command = fc.tuple(simple, fc.array(redirection, { maxLength: 2 })).map(([text, all]) =>
  [
    text,
    ...text.startsWith("sh ")
      ? all.filter((each) =>
        !/^[<>]+[^&]/.test(each) || /out$/.test(each) && each[0] === ">" && !each.includes("d/")
      )
      : all.filter((each) => !/^2>(&|err)/.test(each)),
  ].join(" ")
);
/** Stages run at once, so those that touch files would race. */
const pipeline = fc.oneof(
  command,
  command,
  join(
    one(["", "! "]),
    simple,
    " | ",
    one(["cat", "sort", "tr a-z A-Z | cat", "cat >$OUT; cat $OUT"]),
  ),
  join("! ", command),
);
const line = fc.array(fc.tuple(one(["; ", "\n", " && ", " || "]), pipeline), {
  minLength: 1,
  maxLength: 4,
}).map((all) => all.flat().slice(1).join("") + "; exit");

function setUp(root) {
  fs.rmSync(root, { recursive: true, force: true });
  for (const name of ["a", "b.txt", "é.txt", "a b", ".hidden", "B", "d/e/f", "d/g"]) {
    writeFile(`${root}/up/up/up/w/${name}`, `${name}\n`);
  }
  fs.symlinkSync("d/e", `${root}/up/up/up/w/l`);
}

function filesIn(folder) {
  return fs.readdirSync(folder, { withFileTypes: true }).sort((a, b) => a.name < b.name ? -1 : 1)
    .map((
      each,
    ) => [
      each.name,
      each.isDirectory()
        ? filesIn(`${folder}/${each.name}`)
        : each.isFile() && readFile(`${folder}/${each.name}`),
    ]);
}

it("does exactly what bash does, or refuses", needs.bash5, async (dir) => {
  const [root, cwd] = [`${dir}/r`, `${dir}/r/up/up/up/w`];
  const env = {
    A: "1  2",
    B: "b",
    E: "",
    G: "*.txt",
    S: " s ",
    HOME: `${cwd}/d`,
    OLDPWD: null,
    OUT: `${root}/out`,
  };
  const outcome = async (command, locale, options) => {
    setUp(root);
    const { stdout, exitCode } = await quiet.tryRun(command, {
      cwd,
      env: { ...env, LC_ALL: locale },
      input: "in\nput\n",
      warnings: false,
      pipefail: false,
      ...options,
    });
    return { stdout, exitCode, files: filesIn(root) };
  };
  const cases = fc.sample(fc.tuple(line, fc.nat(4)), {
    seed: Number(process.env.SEED ?? 7),
    numRuns: Number(process.env.CASES ?? 250),
  });
  let exact = 0;
  for (const [text, dice] of cases) {
    const [strict, locale] = [dice < 2, dice % 2 ? "C" : "C.UTF-8"];
    const ours = await outcome(text, locale, { shell: false, strict }).catch((error) =>
      assert.match(error.message, /needs a shell|shell is needed|only changes/)
    );
    if (!ours) continue;
    assert.deepEqual({ text, strict, ...ours }, {
      text,
      strict,
      ...await outcome(text, locale, { shell: "bash", strict }),
    }, text);
    exact++;
  }
  assert.ok(exact > cases.length * 0.7, `only ${exact} ran`);
});
