import assert from "node:assert/strict";
import fs from "node:fs";
import process from "node:process";
import fc from "fast-check";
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
  readFile,
  screen,
  writeFile,
} from "../../support/harness.js";

const { run, start, tryRun } = quiet.with({ shell: false });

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
  "{a,b}",
  "l",
];
const word = one(WORDS);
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

it("does exactly what dash does, or refuses", needs.program("dash"), async (dir) => {
  const [root, cwd] = [`${dir}/r`, `${dir}/r/up/up/up/w`];
  const env = {
    A: "1  2",
    B: "b",
    E: "",
    G: "*.txt",
    S: " s ",
    HOME: `${cwd}/d`,
    OLDPWD: null,
    LC_ALL: "C",
    OUT: `${root}/out`,
  };
  const outcome = async (command, options) => {
    setUp(root);
    const { stdout, exitCode } = await quiet.tryRun(command, {
      cwd,
      env,
      input: "in\nput\n",
      warnings: false,
      pipefail: false,
      ...options,
    });
    return { stdout, exitCode, files: filesIn(root) };
  };
  const cases = fc.sample(fc.tuple(line, fc.nat(4)), {
    seed: 7,
    numRuns: Number(process.env.CASES ?? 250),
  });
  let exact = 0;
  for (const [text, dice] of cases) {
    const strict = dice === 0;
    const ours = await outcome(text, { shell: false, strict }).catch((error) =>
      assert.match(error.message, /needs a shell|shell is needed/)
    );
    if (!ours) continue;
    assert.deepEqual({ text, strict, ...ours }, {
      text,
      strict,
      ...await outcome(["dash", strict ? "-euc" : "-c", text]),
    });
    exact++;
  }
  assert.ok(exact > cases.length * 0.8, `only ${exact} ran`);
});

it("names what it cannot run, before the first command starts", async (cwd) => {
  const beyond = [
    ["echo $(a)", "command substitution"],
    ["a &", "background"],
    ["if a; then b; fi", "if"],
    ["(a)", "subshell"],
    ["echo $?", "\\$\\?"],
    ["echo ${A:-b}", "A:-b"],
    ["cat <<E\nE", "here-document"],
    ["umask", "builtin umask"],
    ["$A b", "name is an expansion"],
    ["[[ a ]]", "\\[\\["],
    ["echo ~root", "user's name"],
    ["a 3>f", "3>"],
    ["cd -", "cd -"],
    ["echo -e a", "echo -e"],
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
  assert.equal(await run("a 1 && b || echo y", options).text(), "x\ny");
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
    (await under("git log $(git rev-parse HEAD)")).stderr,
    /SpawnError[^]*needs a shell for command substitution/,
  );
});
