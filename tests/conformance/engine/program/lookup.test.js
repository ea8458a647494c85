import assert from "node:assert/strict";
import fs from "node:fs";
import process from "node:process";
import { it, needs, quiet, writeFile } from "../../../support/harness.js";

const { run } = quiet;

it("runs a script with no #! line in sh", async (dir) => {
  writeFile(`${dir}/bare`, 'echo "got $1"\n', 0o755);
  assert.equal(await run(["./bare", "a b"], { cwd: dir }).text(), "got a b");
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

it("sets the name that a program sees", needs.linux, async () => {
  for (const more of [{}, { stderr: "stdout" }, { umask: 0o22 }]) {
    const argv = ["cat", "/proc/self/cmdline"];
    assert.equal((await run(argv, { argv0: "x y", ...more }).lines("\0"))[0], "x y");
    assert.deepEqual(await run(argv, more).lines("\0"), argv);
  }
});
