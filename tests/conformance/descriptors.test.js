import assert from "node:assert/strict";
import fs from "node:fs";
import { pipe, SpawnError } from "runwell";
import { failure, it, needs, program, quiet, readFile, writeFile } from "../support/harness.js";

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

it("hands files over as descriptors", async (cwd) => {
  writeFile(`${cwd}/in`, "data\n");
  const options = { cwd, stdin: { file: "in" }, stdout: { file: "out", mode: 0o600 } };
  const result = await run("test -f /dev/stdin && test -f /dev/stdout && cat", options);
  assert.equal(result.stdout, "");
  await run("echo more", { cwd, stdout: { file: "out", append: true } });
  assert.equal(readFile(`${cwd}/out`), "data\nmore\n");
  assert.equal(fs.statSync(`${cwd}/out`).mode & 0o777, 0o600);
  const fd = fs.openSync(`${cwd}/out`, "w");
  await run("echo a", { stdout: { fd } });
  fs.writeSync(fd, "still open");
  fs.closeSync(fd);
  assert.equal(readFile(`${cwd}/out`), "a\nstill open");
});

it("starts nothing and loses nothing when a file or the program is wrong", async (cwd) => {
  writeFile(`${cwd}/kept`, "precious");
  const kept = { file: "kept" };
  const cases = [
    ["touch ran", { stdin: { file: "absent" }, stdout: kept }, /input file .*absent/],
    ["touch ran", { stdout: kept, stderr: { file: "no/dir" } }, /output file .*no\/dir/],
    ["touch ran", { stdout: { file: "new" }, stderr: { ...kept, exclusive: true } }, /EEXIST/],
    ["touch ran", { stdin: kept, stdout: { file: "./kept" } }, /both the input and an output/],
    ["tuoch ran", { stdout: kept }, /tuoch/],
    ["./kept", { stdout: kept }, /not executable/],
    ["touch ran | tuoch", { stdout: kept }, /tuoch/],
  ];
  for (const [line, options, pattern] of cases) {
    await failure(run(line, { cwd, ...options }), SpawnError, pattern);
    assert.deepEqual([fs.readdirSync(cwd), readFile(`${cwd}/kept`)], [["kept"], "precious"]);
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

it("rejects with EMFILE when descriptors run out, and recovers", async (dir) => {
  const code = `
    await quiet.run("true");
    const all = await Promise.allSettled(Array.from({ length: 100 }, (_, i) =>
      quiet.run(i % 2 ? "echo hi" : "sleep 0.1; cat", { input: "hi" }).text()));
    const seen = new Set(all.map(({ value, reason }) => value ?? reason.code ?? reason.message));
    console.log([...seen].sort().join(), await quiet.run("echo later").text());`;
  const { command } = await run(program(dir, code), { dryRun: true });
  assert.equal(await run(`ulimit -n 64; exec ${command}`).text(), "EMFILE,hi later");
});

it("passes arguments and variables of any size and script, one run after another", async () => {
  for (const text of ["a", "é🙂".repeat(20_000), "b".repeat(11_000), "日本語", ""]) {
    const argv = ["sh", "-c", 'printf "%s|" "$1" "$2" "$A" "$B"', "sh", text, "last"];
    const { stdout } = await run(argv, { env: { A: text, B: "end" } });
    assert.equal(stdout, `${text}|last|${text}|end|`);
  }
});

it("takes no variable from what follows a NUL in process.env", needs.libc, async (dir) => {
  const code = `try { process.env.A = "é\\0SMUGGLED=1"; } catch { /* Deno refuses it. */ }
    await run(["env"], { printer: "quiet", env: { LAST: "kept" } });`;
  const seen = await run(program(dir, code)).lines();
  assert.deepEqual(seen.filter((line) => /^(SMUGGLED|LAST)=/.test(line)), ["LAST=kept"]);
});
