import assert from "node:assert/strict";
import fs from "node:fs";
import { pathToFileURL } from "node:url";
import fc from "fast-check";
import { quote, sh } from "runwell";
import { failure, it, quiet, readFile } from "../../support/harness.js";
import { hostileText } from "../../support/hostile_text.js";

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

it("gives a plain line the argv that bash would", async () => {
  const piece = fc.constantFrom(
    ...'a - = ~ : / {a,b} é 日 a=b % , ! \'\' "" \'a b\' \'\\\' \'$x\' "\'" "\\\\" "\\a" "\\"" \\\' \\\\ \\# x# \\\n'
      .split(/ (?!b')/),
    " ",
    "\t",
    "\\ ",
  );
  await fc.assert(
    fc.asyncProperty(fc.array(piece, { maxLength: 8 }), async (pieces) => {
      const line = `printf '[%s]' ${pieces.join("")}x`;
      assert.equal((await run(line)).stdout, (await run(["bash", "-c", line])).stdout);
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
