import assert from "node:assert/strict";
import fs from "node:fs";
import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import { pipe } from "runwell";
import {
  isAlive,
  it,
  needs,
  pidsIn,
  program,
  quiet,
  readFile,
  writeFile,
} from "../../../support/harness.js";

const { run, start } = quiet;

const ALTERNATING = "for i in $(seq 1000); do echo o$i; echo e$i >&2; done";

const IN_ORDER = Array.from({ length: 1000 }, (_, i) => `o${i + 1}\ne${i + 1}\n`).join("");

it("gives real pipes, which can be opened by name", needs.libc, async () => {
  assert.equal(await run("echo x >/dev/stdout").text(), "x");
  const stages = pipe("cat /dev/stdin", "tee /dev/stderr", "cat /dev/stdin >/dev/stdout");
  const result = await run(stages, { input: "abc" });
  assert.deepEqual([result.stdout, result.stderr], ["abc", "abc"]);
});

it("keeps the exact order of merged streams", async (cwd) => {
  assert.equal((await run(ALTERNATING, { stderr: "stdout" })).stdout, IN_ORDER);
  assert.equal((await run(ALTERNATING, { stdout: "stderr" })).stderr, IN_ORDER);
  for (const stderr of ["stdout", { file: "./log" }]) {
    await run(ALTERNATING, { cwd, stdout: { file: "log" }, stderr });
    assert.equal(readFile(`${cwd}/log`), IN_ORDER);
  }
});

it("knows which stream came first, though the script was busy", needs.libc, async (cwd) => {
  for (const [index, code] of ["echo 1 >&2; echo 2", "echo 1; echo 2 >&2"].entries()) {
    const running = run(`${code}; touch ${index}`, { cwd });
    while (!fs.existsSync(`${cwd}/${index}`));
    assert.equal((await running).output, "1\n2\n");
  }
});

it("connects descriptors from 3 up", async (cwd) => {
  writeFile(`${cwd}/in`, "three");
  let written = "";
  const writer = { write: (bytes) => written += new TextDecoder().decode(bytes) };
  const fds = { 3: { file: "in" }, 4: { file: "out", flags: "w" }, 6: writer };
  assert.equal(await run("cat <&3; echo four >&4; echo six >&6", { cwd, fds }).text(), "three");
  assert.deepEqual([readFile(`${cwd}/out`), written], ["four\n", "six\n"]);
});

it("shows the child only its own descriptors, and default signals", needs.libc, async () => {
  const others = await Promise.all([start("cat"), start("cat", { pty: true })]);
  assert.deepEqual(await run("ls /proc/$$/fd; true", { input: "" }).lines(), ["0", "1", "2"]);
  const withExtra = await run("ls /proc/$$/fd; true", { fds: { 5: { file: "/dev/null" } } });
  assert.deepEqual(withExtra.lines(), ["0", "1", "2", "5"]);
  const flags = await run("cat /proc/$$/fdinfo/[012]; true", { input: "" }).text();
  const nonBlocking = [...flags.matchAll(/flags:\s*(\d+)/g)].map(([, n]) =>
    parseInt(n, 8) & 0o4000
  );
  assert.deepEqual(nonBlocking, [0, 0, 0]);
  const status = await run(["cat", "/proc/self/status"]).text();
  // SIGHUP stays ignored under nohup.
  assert.match(status, /SigBlk:\s0{16}\nSigIgn:\s0{15}[01]\n/);
  await Promise.all(others.map((proc) => proc.stop()));
});

it("carries all 256 byte values in and out", async () => {
  const input = Uint8Array.from({ length: 256 }, (_, byte) => byte);
  assert.deepEqual(await run("cat | cat", { input }).bytes(), input);
});

it("inherits the script's own streams", async (dir) => {
  const code = "await quiet.run('cat; echo e >&2', " +
    "{ stdin: 'inherit', stdout: ['inherit', 'capture'], stderr: 'inherit' });";
  const result = await run(program(dir, code), { input: "in" });
  assert.deepEqual([result.stdout, result.stderr], ["in", "e\n"]);
});

it("settles when the shell exits, though a background job holds the pipe", async (dir) => {
  let count = 0;
  const onLine = () => ++count % 5000 === 0 ? sleep(30) : undefined;
  const result = await run("sleep 99 & echo $! >&2; seq 1 50000", { onLine });
  const inner = await run(
    program(dir, "console.log(await quiet.run('sleep 99 & echo $!').text())"),
  );
  const pids = pidsIn(result.stderr + inner.stdout);
  assert.deepEqual(pids.map(isAlive), [true, true]);
  for (const pid of pids) process.kill(pid);
  assert.deepEqual([result.lines().length, count], [50000, 50001]);
});
