// What the script takes as a command's stdout is all of it, or an error.
import assert from "node:assert/strict";
import fs from "node:fs";
import { Readable } from "node:stream";
import { ExitError, ExpectError, pipe, SpawnError, StreamError, TimeoutError } from "runwell";
import {
  assertGone,
  collect,
  failure,
  it,
  needs,
  pidsIn,
  program,
  quiet,
  readFile,
  writeFile,
} from "../../support/harness.js";

const { $, run, runSync, start, tryRun } = quiet;

async function assertEachThrows(result, pattern) {
  for (const take of ["text", "lines", "json"]) assert.throws(() => result[take](), pattern);
  await failure($`echo ${result}`, TypeError);
}

it("throws for stdout that went elsewhere", async () => {
  const options = { stdout: "null" };
  const result = await run("echo 1", options);
  await assertEachThrows(result, /went elsewhere.*"capture"/);
  await failure(run("cat", { input: result }), TypeError, /went elsewhere/);
  await failure(run("echo 1", options).bytes(), TypeError, /went elsewhere/);
  await failure(collect(run("echo 1", options)), TypeError, /went elsewhere/);
  await failure(collect((await start("echo 1", options)).lines()), TypeError, /went elsewhere/);
  assert.deepEqual([result.stdout, await run("echo 1", { ...options, dryRun: true }).text()], [
    "",
    "",
  ]);
});

it("throws for stdout that a limit cut, unless that is the user's keep", async () => {
  await assertEachThrows(await (await start("seq 2000000")).done(), /8 MiB/);
  await assertEachThrows(await tryRun("seq 1000", { maxOutput: 10 }), /maxOutput/);
  assert.equal((await (await start("seq 9", { keep: { tail: 2 } })).done()).text(), "9");
});

it("throws for bytes that are not text, unless an encoding was given", async () => {
  const line = String.raw`printf 'Zo\353\n'`;
  await assertEachThrows(await run(line), /encoding.*bytes\(\)/);
  await failure(collect(run(line)), TypeError, /encoding.*bytes\(\)/);
  await failure(collect((await start(line)).lines()), TypeError, /encoding/);
  assert.equal((await failure(run(line).text(), TypeError)).result.stdout, "Zo\uFFFD\n");
  assert.equal(await run(line, { encoding: "utf-8" }).text(), "Zo\uFFFD");
  assert.deepEqual(await collect(run(line, { encoding: "latin1" })), ["Zoë"]);
});

it("does not guess whether a lone CR ends a line", async () => {
  const options = { input: "a\rb\r" };
  await failure(run("cat", options).lines(), TypeError, /CR and no LF/);
  await failure(collect(run("cat", options)), TypeError, /CR and no LF/);
  await failure(run(pipe("cat", same), options), StreamError, /CR and no LF/);
  assert.deepEqual(await run("cat", options).lines("\r"), ["a", "b"]);
});

const HELPER = 'exec > >(sleep 0.5; while read -r l; do echo "$(echo at) $l"; done); seq 200';

it("waits for the helper of a line", async (dir) => {
  for (const verb of [run, runSync]) {
    assert.equal((await verb(HELPER)).lines().length, 200);
    await verb(HELPER, { stdout: { file: `${dir}/f` } });
    assert.match(readFile(`${dir}/f`), /\nat 200\n$/);
  }
  await failure(run("exec > >(sleep 99); true", { timeout: 300 }), TimeoutError);
});

it("reads on while output comes, and commits nothing that it had to cut", async (dir) => {
  const file = writeFile(`${dir}/f`, "old\n");
  const late = ["sh", "-c", "(for i in $(seq 40); do echo $i; sleep 0.01; done) &"];
  assert.equal((await run(late).lines()).length, 40);
  assert.equal(runSync(late).lines().length, 40);
  const endless = "while :; do echo tick; sleep 0.01; done &";
  const procs = await Promise.all([
    start(endless),
    start(`${endless} echo $! >${dir}/pid`, { stdout: { file, atomic: true } }),
  ]);
  try {
    await assertEachThrows(await procs[0].done(), /background job/);
    await failure(procs[1].done(), StreamError, /still writing/);
    assert.equal(readFile(file), "old\n");
    assertGone(pidsIn(readFile(`${dir}/pid`)));
  } finally {
    await Promise.all(procs.map((proc) => proc.stop()));
  }
  const silent = await start("sleep 99 & echo up");
  assert.equal((await silent.done()).text(), "up");
  await silent.stop();
});

async function* same(lines) {
  yield* lines;
}

it("passes bytes through a function stage unchanged, or fails", async () => {
  const through = (input, stage, options) => run(pipe("cat", stage), { input, ...options }).bytes();
  const table = [
    [Buffer.from("a\r\nb\r\n")],
    [Buffer.from("\uFEFFa\nb\r\n\r\rc\n")],
    [Buffer.from("\uFEFFa\r\né🙂\r\n", "utf16le")],
    [Buffer.from("Zoë\n", "latin1"), { encoding: "latin1" }],
  ];
  for (const [input, options] of table) {
    assert.deepEqual(Buffer.from(await through(input, same, options)), input);
  }
  async function* marked(lines) {
    for await (const line of lines) yield `<${line}>`;
  }
  assert.equal(
    Buffer.from(await through("\uFEFFa\r\nb", marked)).toString(),
    "\uFEFF<a>\r\n<b>\r\n",
  );
  async function* buffered(lines) {
    yield* await collect(lines);
  }
  await failure(through("a\nb\r\n", buffered), StreamError, /both LF and CRLF/);
  await failure(
    through(Buffer.from("Zoë\n", "latin1"), same),
    StreamError,
    /not valid utf-8.*encoding/,
  );
  await failure(through("a\n", () => ["🙂"], { encoding: "latin1" }), StreamError, /cannot write/);
});

it("refuses lines without their ends, and a stream that is used up", async () => {
  await failure(run("sort", { input: ["b", "a"] }), TypeError, /join\("\\n"\)/);
  await failure(
    run("sort", { input: (await start("seq 2")).lines() }),
    TypeError,
    /without their ends/,
  );
  await failure(run("sort", { input: run("seq 2")[Symbol.asyncIterator]() }), TypeError);
  assert.equal(await run("sort", { input: ["b\n", "a"] }).text(), "a\nb");
  const streams = [new Blob(["a"]).stream(), Readable.from(["a"]), ["a"].values()];
  for (const input of streams) {
    assert.equal(await run("cat", { input }).text(), "a");
    await failure(run("cat", { input }), TypeError, /read to its end/);
  }
  const input = new Blob(["a"]).stream();
  await collect(input);
  await failure(run("cat", { input }), StreamError, /read to its end/);
});

it("loses no streamed input between two commands of the subset", async () => {
  const running = run("head -c 1; cat", { shell: false, input: Readable.from(["ab"]) });
  if (needs.libc) await failure(running, SpawnError, /could miss streamed input/);
  else assert.equal(await running.text(), "ab");
});

it("does not retry once output cannot be taken back", async (cwd) => {
  const options = { cwd, retry: { times: 1, delay: 0 } };
  const failing = "echo row; exit 3";
  const seen = [];
  const stdout = { write: (bytes) => void seen.push(bytes) };
  await failure(run(failing, { ...options, stdout }), ExitError, /not tried again/);
  await failure(
    (async () => {
      for await (const line of run(failing, options)) seen.push(line);
    })(),
    ExitError,
    /not tried again/,
  );
  assert.equal(seen.length, 2);
  const fd = fs.openSync(`${cwd}/f`, "w");
  await failure(run(failing, { ...options, stdout: { fd } }), ExitError, /not tried again/);
  fs.closeSync(fd);
  assert.equal(readFile(`${cwd}/f`), "row\n");
  await failure(run(failing, { ...options, stdout, stderr: "stdout" }), ExitError);
  assert.equal(seen.length, 4);
  assert.deepEqual(await collect(run("mkdir tried && exit 3; echo row", options)), ["row"]);
});

it("ends a process's readers with its failure, and fails a script that never looks", async (dir) => {
  const failing = "echo half; exit 3";
  await failure(collect((await start(failing)).lines()), ExitError, /exit status: 3/);
  await failure(collect((await start(failing)).stdout), ExitError);
  const status = async (look) =>
    (await tryRun(program(dir, `const proc = await quiet.start("exit 3"); ${look}`))).exitCode;
  assert.equal(await status(""), 1);
  assert.equal(await status("await proc.exited"), 0);
  assert.equal(await status("await proc.lines().next().catch(() => {})"), 0);
});

it("says why a deadline may have found no output", async () => {
  const why = /buffer.*\/dev\/tty.*pty/;
  await failure(run("sleep 99", { idleTimeout: 50 }), TimeoutError, why);
  await failure(start("sleep 99", { ready: "up", readyWithin: 50 }), TimeoutError, why);
  const proc = await start("sleep 99");
  await failure(proc.expect("up", { timeout: 50 }), ExpectError, why);
  await proc.stop();
  const spoken = await start("echo up; sleep 99", { ready: "up" });
  assert.doesNotMatch(
    (await failure(spoken.expect("down", { timeout: 50 }), ExpectError)).message,
    why,
  );
  await spoken.stop();
});
