import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fs from "node:fs";
import { SpawnError } from "runwell";
import { failure, it, program, quiet, writeFile } from "../../../support/harness.js";

it("keeps the folder and the variables of the call", async (dir) => {
  for (const name of ["a/sub", "b/sub"]) fs.mkdirSync(`${dir}/${name}`, { recursive: true });
  const code = `{ const { run } = quiet.with({ concurrency: 1 });
    const show = 'echo $(pwd) $A \${B-unset}';
    process.env.A = "first";
    const all = [quiet.run(show, { stderr: { file: "now" } }), run("true"), run(show),
      run(show, { cwd: "sub" }), run(show, { stderr: { file: "later" } }),
      quiet.run(show, { via: (argv) => ["env", ...argv] }), run(["printenv", "PWD"])];
    process.chdir("../b"); process.env.A = "second"; process.env.B = "b";
    all.push(run(["printenv", "PWD"]), run(show));
    for (const each of all) console.log(await each.text()); }`;
  const lines = await quiet.run(program(dir, code), { cwd: `${dir}/a` }).lines();
  const first = "/a first unset";
  assert.deepEqual(lines.map((line) => line.replace(dir, "")), [
    first,
    "",
    first,
    "/a/sub first unset",
    first,
    first,
    "/a",
    "/b",
    "/b second b",
  ]);
  assert.deepEqual(fs.readdirSync(`${dir}/a`).sort(), ["later", "now", "sub"]);
});

it("gives each of many like commands its own folder and files", async (dir) => {
  for (const name of ["a", "b", "b", "a"]) {
    const cwd = `${dir}/${name}`;
    writeFile(`${cwd}/in`, name);
    const { stdout } = await quiet.run("cat; cat in", { cwd, stdin: { file: "in" } });
    assert.equal(stdout, name + name);
    fs.rmSync(cwd, { recursive: true });
  }
});

it("keeps a PWD that leads to the folder through a link", async (dir) => {
  fs.symlinkSync(dir, `${dir}/link`);
  const code = `console.log(await quiet.run(["printenv", "PWD"]).text())`;
  assert.equal(await quiet.run(program(dir, code), { cwd: `${dir}/link` }).text(), `${dir}/link`);
});

it("gives a worker's commands the worker's variables", async (dir) => {
  const code = `import { isMainThread, parentPort, Worker } from "node:worker_threads";
    if (isMainThread) {
      const { OUTER, ...env } = process.env;
      new Worker(new URL(import.meta.url), { env: { ...env, A: "own" } }).on("message", console.log);
    } else parentPort.postMessage(await quiet.run("echo $A\${OUTER-}").text());`;
  assert.equal(await quiet.run(program(dir, code), { env: { OUTER: "!" } }).text(), "own");
});

it("names a byte-order mark or CRLF line ends in a script", async (cwd) => {
  const cases = [
    ["\uFEFF#!/bin/bash\ntouch ran\n", /byte-order mark/],
    [Buffer.from("\uFEFF#!/bin/bash\ntouch ran\n", "utf16le"), /byte-order mark/],
    ["touch ran\r\ntrue\r\n", /CRLF/],
  ];
  for (const [text, pattern] of cases) {
    writeFile(`${cwd}/script`, text, 0o755);
    for (const more of [{}, { umask: 0o22 }, { stderr: "stdout" }]) {
      await failure(quiet.run(["./script"], { cwd, ...more }), SpawnError, pattern);
    }
  }
  assert.deepEqual(fs.readdirSync(cwd), ["script"]);
});
