import assert from "node:assert/strict";
import fs from "node:fs";
import { Readable, Writable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { ExitError, MaxOutputError, StreamError } from "runwell";
import {
  assertGone,
  failure,
  gate,
  it,
  needs,
  pidsIn,
  quiet,
  readFile,
} from "../support/harness.js";

const { run, tryRun } = quiet;
const text = (chunks) => chunks.map((chunk) => new TextDecoder().decode(chunk)).join("");

it("gives each part of a tee the same bytes before it settles", async (cwd) => {
  const [web, node, plain] = [[], [], []];
  const stream = new WritableStream({
    write: (chunk) => sleep(1).then(() => void web.push(chunk)),
  });
  const writable = new Writable({
    write: (chunk, _, done) => sleep(1).then(() => done(void node.push(chunk))),
  });
  const stdout = [{ file: "out" }, [stream, writable], { write: (c) => plain.push(c) }, "capture"];
  const result = await run("seq 50000", { cwd, stdout });
  assert.equal(result.lines().length, 50000);
  for (const copy of [readFile(`${cwd}/out`), ...[web, node, plain].map(text)]) {
    assert.ok(copy === result.stdout);
  }
  assert.deepEqual([stream.locked, writable.writableEnded], [false, false]);
});

it("slows the child down for a slow destination", async (cwd) => {
  const [first, release] = [gate(), gate()];
  const stdout = { write: () => (first.open(), release.opened) };
  const running = run("head -c 50000000 /dev/zero; touch done", { cwd, stdout });
  await first.opened;
  // The same amount, written to nowhere twice over, is time enough for it to have finished.
  await run("head -c 500000000 /dev/zero", { stdout: "null" });
  assert.deepEqual(fs.readdirSync(cwd), []);
  release.open();
  await running;
  assert.deepEqual(fs.readdirSync(cwd), ["done"]);
});

it("stops the command when a destination or callback fails", async () => {
  const cause = new Error("no room");
  const fail = () => {
    throw cause;
  };
  const cases = [
    { stderr: { write: fail } },
    { stderr: new WritableStream({ write: fail }) },
    { stderr: new Writable({ write: (_chunk, _encoding, done) => done(cause) }) },
    { onData: (_, stream) => stream === "stderr" && fail() },
    { onLine: (line) => line === "x" ? Promise.reject(cause) : undefined },
  ];
  for (const options of cases) {
    const error = await failure(tryRun("echo $$; echo x >&2; sleep 99", options), StreamError);
    assert.equal(error.cause, cause);
    assertGone(pidsIn(error.result.stdout));
  }
});

it("reports a full disk", needs.linux, async () => {
  await failure(
    run("yes", { stdout: [{ file: "/dev/full" }, "capture"] }),
    StreamError,
    /no space/i,
  );
  // Here the command does the writing, and so the complaining.
  await failure(run("yes", { stdout: { file: "/dev/full" } }), ExitError, /No space/);
});

it("takes every kind of input", async () => {
  const bytes = new TextEncoder().encode("ab");
  const inputs = [
    "ab",
    bytes,
    bytes.buffer,
    new Blob(["ab"]),
    new Blob(["ab"]).stream(),
    Readable.from(["a", "b"]),
    ["a", bytes.subarray(1)],
    (async function* () {
      yield* "ab";
    })(),
  ];
  for (const input of inputs) assert.equal(await run("cat", { input }).text(), "ab");
});

it("passes a stream on as it comes", async () => {
  const echoed = gate();
  async function* input() {
    yield "first\n";
    yield `after ${await echoed.opened}\n`;
  }
  assert.deepEqual(await run("cat", { input: input(), onLine: echoed.open }).lines(), [
    "first",
    "after first",
  ]);
});

it("never lets a broken input look like a whole one", async (cwd) => {
  async function* input() {
    yield "half";
    await Promise.reject(new Error("cut off"));
  }
  await failure(run("cat; touch committed", { cwd, input: input() }), StreamError, /cut off/);
  for (let round = 0; round < 20; round++) {
    await failure(run("cat | { cat; touch committed; }", { cwd, input: input() }), StreamError);
  }
  assert.deepEqual(fs.readdirSync(cwd), []);
});

it("decodes by encoding in results, lines and printers", async () => {
  const cases = [
    ["utf-16le", [0xe5, 0x65, 10, 0], "日"],
    ["latin1", [0xe9, 0x80, 10], "é€"],
    ["shift_jis", [0x93, 0xfa, 10], "日"],
    ["utf-8", [0xff, 0x61, 10], "\uFFFDa"],
  ];
  for (const [encoding, bytes, wanted] of cases) {
    const seen = [];
    const result = await run("cat", {
      input: new Uint8Array(bytes),
      encoding,
      onLine: (line) => seen.push(line),
      printer: { data: (_, text) => seen.push(text.trim()) },
    });
    assert.deepEqual([result.text(), ...seen], [wanted, wanted, wanted]);
    assert.deepEqual([...result.stdoutBytes], bytes);
  }
});

it("stops at maxOutput, and keeps what was read", async () => {
  const { result } = await failure(run("yes", { maxOutput: 1000 }), MaxOutputError, /1000 bytes/);
  assert.deepEqual([result.stdout, result.truncated], ["y\n".repeat(500), true]);
  assert.ok((await tryRun("yes", { maxOutput: 10 })).failed);
  assert.equal((await run("printf abc", { maxOutput: 3 })).truncated, false);
});

it("captures tens of megabytes whole", async () => {
  const result = await run("seq 3000000; echo e >&2; echo end");
  assert.ok(result.stdout === `${Array.from({ length: 3e6 }, (_, i) => i + 1).join("\n")}\nend\n`);
  assert.equal(result.stdoutBytes.buffer.byteLength, result.stdout.length);
  assert.equal(result.output.length, result.stdout.length + 2);
});

it("keeps a head and a tail, cut between characters", async () => {
  const input = `一二${"中".repeat(2e6)}八九`;
  const result = await run("cat", { input, keep: { head: 7, tail: 8 }, maxOutput: 5 });
  assert.deepEqual([result.stdout, result.truncated], ["一二八九", true]);
});
