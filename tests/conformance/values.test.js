import assert from "node:assert/strict";
import fs from "node:fs";
import process from "node:process";
import { pathToFileURL } from "node:url";
import fc from "fast-check";
import { command, ExitError, quote, script, sh } from "runwell";
import { failure, isDeno, it, needs, quiet, readFile, writeFile } from "../support/harness.js";
import { hostileText } from "../support/hostile_text.js";

const { $, run } = quiet;

it("hands any text over byte for byte, wherever it stands", async (dir) => {
  const positions = (v) => [
    [["printf", "%s", v], v],
    [sh`printf %s ${v}`, v],
    [sh`printf %s --flag=${v}${v}`, `--flag=${v}${v}`],
    [sh`printf %s '<${v}>' "<${v}>"`, `<${v}><${v}>`],
    [sh`:; printf '[%s]' ${v} '<${v}>' "<${v}>" ${[v, v]}`, `[${v}][<${v}>][<${v}>][${v}][${v}]`],
    [sh`printf %s "$(printf '%s.' ${v})" | cat`, `${v}.`],
    [sh`A=${v}; ${sh`printf %s "$A" ${v}`}`, v + v],
    [`:; printf %s ${quote(v)}`, v],
  ];
  await fc.assert(
    fc.asyncProperty(hostileText, async (v) => {
      await Promise.all(
        positions(v).map(async ([each, wanted]) => {
          const result = await run(each, { cwd: dir });
          assert.equal(result.stdout, wanted);
          assert.equal((await run(["sh", "-c", result.command], { cwd: dir })).stdout, wanted);
        }),
      );
      assert.deepEqual(fs.readdirSync(dir), []);
      const name = `f${v.replaceAll("/", "")}`;
      await $({ cwd: dir })`echo x >${name}`;
      assert.equal(readFile(`${dir}/${name}`), "x\n");
      fs.rmSync(`${dir}/${name}`);
    }),
    { seed: 1, numRuns: 40 },
  );
});

it("gives a plain line the argv that sh would", async () => {
  const piece = fc.constantFrom(
    ...'a - = é 日 a=b % , ! \'\' "" \'a b\' \'\\\' \'$x\' "\'" "\\\\" "\\a" "\\"" \\\' \\\\ \\# x# \\\n'
      .split(/ (?!b')/),
    " ",
    "\t",
    "\\ ",
  );
  await fc.assert(
    fc.asyncProperty(fc.array(piece, { maxLength: 8 }), async (pieces) => {
      const line = `printf '[%s]' ${pieces.join("")}`;
      assert.equal((await run(line)).stdout, (await run(["/bin/sh", "-c", line])).stdout);
    }),
    { seed: 2, numRuns: 100 },
  );
});

it("keeps the fixed text as a shell script would", async () => {
  assert.equal((await $`printf '%s\n' 日本語🙂 '\d\.'`).stdout, "日本語🙂\n\\d\\.\n");
  assert.equal(await $({ env: { X: "y" } })`echo \${X}`.text(), "y");
});

it("never lets a value become syntax", async () => {
  for (const value of ["A=b", "if", "|", "!"]) {
    await assert.rejects($`${value} true`, { code: "ENOENT" });
    assert.equal((await quiet.tryRun(sh`:; ${value} true`)).exitCode, 127);
  }
  await failure($`echo $((${"1"} + 1))`, TypeError, /arithmetic/);
  await failure($`eval ${"true"}`, TypeError, /eval/);
});

it("takes numbers, URLs and results as values", async () => {
  const result = await run("echo a b");
  const out = await $`printf '[%s]' ${1.5} ${2n} ${pathToFileURL("/a b")} ${result} ${[]}`.text();
  assert.equal(out, "[1.5][2][/a b][a b]");
});

it("fails a line when a stage of its pipeline fails", async () => {
  const line = "sh -c 'exit 4' | cat > /dev/null";
  await failure(run(line), ExitError, /exit status: 4/);
  await failure(run(line, { shell: "bash" }), ExitError, /exit status: 4/);
  assert.ok((await run(line, { pipefail: false })).success);
});

it("warns when the chosen shell has no pipefail", async (dir) => {
  const shell = writeFile(
    `${dir}/old-sh`,
    "#!/bin/sh\ncase $2 in *2\\>/dev/null) exit 2; esac\n",
    0o755,
  );
  const warnings = [];
  const printer = { warn: (_, message) => warnings.push(message) };
  for (const options of [{ shell: "bash" }, { shell, pipefail: false }, { shell }, { shell }]) {
    await run("true | true", { ...options, printer });
  }
  assert.equal(warnings.length, 1);
  assert.match(warnings[0], /old-sh has no pipefail/);
});

it("passes env exactly, and for one command only", async () => {
  const show = `printf '%s|%s' "\${A-unset}" "\${HOME-unset}"`;
  assert.equal((await run(show, { env: { A: " $x'\n", HOME: null } })).stdout, " $x'\n|unset");
  assert.equal((await run(show)).stdout, `unset|${process.env.HOME ?? "unset"}`);
  assert.equal(await run(["env"], { clearEnv: true, env: { A: 1 } }).text(), "A=1");
  const runner = quiet.with({ env: { A: "a", B: "b" } });
  assert.equal(
    await runner.run(command("echo $A$B$C", { env: { C: "c" } }), { env: { B: "" } }).text(),
    "ac",
  );
});

it("looks programs up with the child's PATH and cwd", async (dir) => {
  const tool = writeFile(`${dir}/node_modules/.bin/rw-tool`, "#!/bin/sh\necho mine\n", 0o755);
  fs.mkdirSync(`${dir}/deep`);
  const relative = { cwd: dir, env: { PATH: "node_modules/.bin" } };
  for (const options of [relative, { cwd: `${dir}/deep`, localBin: true }]) {
    assert.equal(await run("rw-tool", options).text(), "mine");
    assert.equal(await quiet.which("rw-tool", options), tool);
  }
  assert.equal(await quiet.which("rw-tool"), undefined);
  const before = process.env.PATH;
  process.env.PATH = `${dir}/node_modules/.bin:${before}`;
  try {
    assert.equal(await run("rw-tool").text(), "mine");
  } finally {
    process.env.PATH = before;
  }
});

it("runs runners with different directories at once", async (dir) => {
  const outer = quiet.with({ cwd: dir });
  for (const name of ["a", "b"]) fs.mkdirSync(`${dir}/${name}`);
  const found = await Promise.all(["a", "b"].map((cwd) => outer.with({ cwd }).run("pwd").text()));
  assert.deepEqual(found, [`${dir}/a`, `${dir}/b`]);
  assert.ok(Object.isFrozen(outer.options) && outer.options.cwd === dir);
});

it("sets the name that a program sees", needs.linux, async () => {
  for (const more of [{}, { stderr: "stdout" }, { umask: 0o22 }]) {
    const argv = ["cat", "/proc/self/cmdline"];
    assert.equal((await run(argv, { argv0: "x y", ...more }).lines("\0"))[0], "x y");
    assert.deepEqual(await run(argv, more).lines("\0"), argv);
  }
});

it("runs a script under this runtime", async (dir) => {
  const code = "console.log((globalThis.Deno?.args ?? process.argv.slice(2)).join('|'))";
  for (const source of [{ code }, writeFile(`${dir}/s.mjs`, code)]) {
    assert.equal(await run(script(source, ["--a", "b c"])).text(), "--a|b c");
  }
  const reads = await quiet.tryRun(script({ code: "process.env.HOME" }));
  assert.equal(reads.success, !isDeno);
});
