import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import process from "node:process";
import { SpawnError } from "runwell";
import { failure, it, quiet, readFile, writeFile } from "../../support/harness.js";
import { tool } from "../../support/tool.js";

const own = quiet.with({ shell: false, env: { PATH: "/no/such/folder" } });

it("runs an everyday line with no programs for files", async (cwd) => {
  const text = "0123456789\n".repeat(30_000);
  writeFile(`${cwd}/src/deep/a.txt`, text);
  const line = `set -euo pipefail
    rm -rf dist *.tgz && mkdir -p dist/lib . && cp -r src/. dist/lib && cp -p src/deep/*.txt dist/
    touch dist/empty dist/a.txt; mv dist/a.txt "dist/\${NAME:-b}.txt"; cp /dev/null dist/null
    cat dist/b.txt dist/empty /dev/null | cat - dist/lib/deep/a.txt`;
  assert.equal((await own.run(line, { cwd })).stdout, text + text);
  assert.deepEqual(fs.readdirSync(`${cwd}/dist`).sort(), ["b.txt", "empty", "lib", "null"]);
  await own.run("cat dist/b.txt | true", { cwd });
  await own.run("rm -r dist src", { cwd });
  assert.deepEqual(fs.readdirSync(cwd), []);
});

it("puts a program's output into a word", async () => {
  const line = quiet.$({ shell: false })`x=$(${tool("args", "a.b")}); echo "\${x%.*}"`;
  assert.equal(await line.text(), '["a');
});

it("refuses an unknown flag before anything runs", async (cwd) => {
  await failure(own.run("touch ran; rm -ri a", { cwd }), SpawnError, /runwell's own has no -i/);
  await failure(own.run("F=--all; cp $F a b", { cwd }), SpawnError, /has no --all/);
  assert.deepEqual(fs.readdirSync(cwd), []);
});

it("loses no file to a careless operand", async (dir) => {
  const kept = writeFile(`${dir}/up/work/kept`, "text");
  const cwd = path.dirname(kept);
  const lines = [
    ...[".", "./", "..", "../", "../work/.", '""'].map((name) => `rm -r ${name}`),
    "cp kept ./kept",
    "cp kept ../work",
    "mv kept .",
    "mv kept missing/",
    "cat kept >>kept",
    "cp -r ../work inside",
  ];
  for (const line of lines) assert.equal((await own.tryRun(line, { cwd })).exitCode, 1, line);
  // With no -r, this removes nothing even if the check is broken.
  assert.match((await own.tryRun("rm -f /", { cwd })).stderr, /a root is refused/);
  assert.deepEqual([fs.readdirSync(cwd), readFile(kept)], [["kept"], "text"]);
});

const lacksJunctions = process.env.WINEPREFIX && "needs junctions, which Wine cannot make";

it("removes a link or a junction, and not what it leads to", lacksJunctions, async (cwd) => {
  const kept = writeFile(`${cwd}/outside/kept`, "text");
  fs.mkdirSync(`${cwd}/tree`);
  for (const link of ["link", "tree/link"]) {
    fs.symlinkSync(`${cwd}/outside`, `${cwd}/${link}`, "junction");
  }
  assert.equal((await own.tryRun("rm -rf link/", { cwd })).exitCode, 1);
  await own.run("rm -r link tree", { cwd });
  assert.deepEqual([fs.readdirSync(cwd), readFile(kept)], [["outside"], "text"]);
});
