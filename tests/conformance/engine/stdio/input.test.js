import assert from "node:assert/strict";
import fs from "node:fs";
import { Readable } from "node:stream";
import { StreamError } from "runwell";
import { failure, gate, it, quiet } from "../../../support/harness.js";

const { run } = quiet;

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

it("ends a reader of stdin at once when there is no input", async () => {
  assert.equal((await run("sort")).stdout, "");
});

it("does not deadlock on large input and output", async () => {
  const input = "x".repeat(2e6);
  const result = await run("head -c 2000000 /dev/zero >&2; cat", { input });
  assert.ok(result.stdout === input && result.stderr.length === 2e6);
  assert.ok((await run("true", { input })).success);
});

it("gives a Web stream back unlocked, with what it has not read", async () => {
  let controller;
  const input = new ReadableStream({ start: (given) => void (controller = given) });
  await run("true", { input });
  controller.enqueue("later");
  assert.equal((await input.getReader().read()).value, "later");
});

it("feeds a descriptor above 2", async () => {
  const fds = { 3: { input: "three" }, 5: { input: ["fi", "ve\n"] } };
  assert.equal(await quiet.run("cat <&3; cat; cat <&5", { fds, input: "-" }).text(), "three-five");
});
