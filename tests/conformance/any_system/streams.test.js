import assert from "node:assert/strict";
import { ExitError, MaxOutputError, pipe } from "runwell";
import { tool } from "../../support/tool.js";
import { collect, failure, it, quiet, readFile, writeFile } from "../../support/harness.js";

const INPUTS = {
  "text": () => "a\r\né",
  "bytes": () => new TextEncoder().encode("a\r\né"),
  "a Blob": () => new Blob(["a\r\né"]),
  "a stream": () => new Blob(["a\r\né"]).stream(),
  "an iterable": () => ["a\r", "\né"],
};

for (const [name, make] of Object.entries(INPUTS)) {
  it(`feeds ${name}`, async () => {
    assert.equal((await quiet.run(tool("cat"), { input: make() })).stdout, "a\r\né");
  });
}

it("keeps bytes as they are", async () => {
  assert.deepEqual(
    await quiet.run(tool("hex", "000d0a1aff")).bytes(),
    new Uint8Array([0, 13, 10, 26, 255]),
  );
});

it("decodes another encoding", async () => {
  assert.equal(await quiet.run(tool("hex", "e9"), { encoding: "windows-1252" }).text(), "é");
});

it("passes megabytes both ways", async () => {
  const input = "0123456789".repeat(300_000);
  assert.ok(await quiet.run(tool("cat"), { input }).text() === input);
});

it("reads and writes files", async (dir) => {
  const [stdin, stdout] = [{ file: writeFile(`${dir}/in`, "text") }, {
    file: writeFile(`${dir}/out`, "old and long"),
  }];
  await quiet.run(tool("cat"), { stdin, stdout });
  assert.equal(readFile(stdout.file), "text");
});

it("appends to a file, and captures too", async (dir) => {
  const file = writeFile(`${dir}/out`, "0\n");
  assert.equal(
    await quiet.run(tool("count", 1), { stdout: ["capture", { file, append: true }] }).text(),
    "1",
  );
  assert.equal(readFile(file), "0\n1\n");
});

it("merges stderr into stdout", async () => {
  assert.deepEqual((await quiet.run(tool("exit", 0), { stderr: "stdout" }).lines()).sort(), [
    "err",
    "out",
  ]);
});

it("calls back with each line", async () => {
  const seen = [];
  await quiet.run(tool("count", 3), { onLine: (line) => seen.push(line) });
  assert.deepEqual(seen, ["1", "2", "3"]);
});

it("iterates lines", async () => {
  assert.equal((await collect(quiet.run(tool("count", 50_000)))).at(-1), "50000");
});

it("keeps a head and a tail", async () => {
  assert.equal(
    (await quiet.run(tool("count", 9), { keep: { head: 2, tail: 2 } })).stdout,
    "1\n9\n",
  );
});

it("stops at maxOutput", async () => {
  await failure(quiet.run(tool("yes"), { maxOutput: 10_000 }), MaxOutputError);
});

it("joins commands, functions and streams", async () => {
  async function* doubled(lines) {
    for await (const line of lines) yield `${line * 2}`;
  }
  const stages = pipe(tool("count", 2), doubled, new TransformStream(), tool("cat"));
  assert.deepEqual(await quiet.run(stages).lines(), ["2", "4"]);
});

it("names the stage that failed", async () => {
  await failure(quiet.run(pipe(tool("exit", 4), tool("cat"))), ExitError, /stage 1 of 2/);
});

it("ends an endless stage when its reader has gone", async () => {
  assert.equal(await quiet.run(pipe(tool("yes"), tool("first"))).text(), "y");
});

it("holds a dialogue", async () => {
  const proc = await quiet.start(tool("greet"));
  await proc.expect("Name?");
  await proc.sendLine("world");
  await proc.expect("Hello, world");
  await proc.done();
});
