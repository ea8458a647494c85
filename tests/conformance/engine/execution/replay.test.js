import assert from "node:assert/strict";
import fs from "node:fs";
import { SpawnError } from "runwell";
import {
  failure,
  it,
  needs,
  program,
  quiet,
  readFile,
  writeFile,
} from "../../../support/harness.js";

const SECOND_TIME = "cat; echo >>n; test $(wc -l <n) -ge 2";
const retry = { times: 1, delay: 0 };

it("rewinds a file for each attempt", needs.proc, async (cwd) => {
  const file = writeFile(`${cwd}/in`, "data");
  for (const key of ["stdin", "fds"]) {
    const fd = fs.openSync(file, "r");
    const options = key === "stdin" ? { stdin: { fd } } : { fds: { 3: { fd } } };
    const line = key === "stdin" ? SECOND_TIME : `exec <&3; ${SECOND_TIME}`;
    assert.equal(await quiet.run(line, { cwd, retry, ...options }).text(), "data");
    fs.closeSync(fd);
    fs.rmSync(`${cwd}/n`);
  }
});

it("rewinds to where the script had read, or refuses", async (cwd) => {
  const fd = fs.openSync(writeFile(`${cwd}/in`, "head:rest"), "r");
  fs.readSync(fd, new Uint8Array(5));
  const running = quiet.run(SECOND_TIME, { cwd, retry, stdin: { fd } });
  if (needs.libc) await failure(running, TypeError, /cannot be rewound/);
  else assert.equal(await running.text(), "rest");
  fs.closeSync(fd);
});

it("refuses a pipe before the first attempt, and takes the null device", async (cwd) => {
  const code = `for (const stdin of ["inherit", { fd: 0 }, { file: "/dev/stdin" }]) {
    for (const running of [quiet.run("touch ran", { stdin, retry: 1 }), quiet.until("touch ran", "", { stdin })]) {
      running.then(() => console.log("ran"), (error) => console.log(error.name));
    }
  }`;
  const outcomes = async (
    options,
  ) => [...new Set(await quiet.run(program(cwd, code), { cwd, ...options }).lines())];
  assert.deepEqual(await outcomes({ input: "data" }), ["TypeError"]);
  assert.equal(fs.existsSync(`${cwd}/ran`), false);
  assert.deepEqual(await outcomes({}), ["ran"]);
});

it("keeps exclusive until an attempt has made the file", async (cwd) => {
  await quiet.run("mkfifo fifo; echo precious >out", { cwd });
  // The first attempt times out as it waits for the FIFO, which is opened before the output.
  const when = () => quiet.run("rm fifo; touch fifo", { cwd });
  const options = {
    stdin: { file: "fifo" },
    stdout: { file: "out", exclusive: true },
    timeout: 300,
  };
  await failure(
    quiet.run("echo new", { cwd, ...options, retry: { ...retry, when } }),
    SpawnError,
    /EEXIST/,
  );
  assert.equal(readFile(`${cwd}/out`), "precious\n");
});
