import assert from "node:assert/strict";
import fs from "node:fs";
import { pipe, StreamError, TimeoutError } from "runwell";
import { fake } from "runwell/testing";
import {
  assertGone,
  failure,
  gate,
  it,
  pidsIn,
  quiet,
  readFile,
  writeFile,
} from "../../../support/harness.js";

async function* upper(lines) {
  for await (const line of lines) yield line.toUpperCase();
}

async function* firstTwo(lines) {
  let count = 0;
  for await (const line of lines) {
    yield line;
    if (++count === 2) return;
  }
}

it("runs functions and streams first, last and between commands", async (dir) => {
  const result = await quiet.run(
    pipe("printf 'a\\r\\nb'", upper, new CompressionStream("gzip"), "gzip -d", "cat"),
  );
  assert.deepEqual([result.stdout, result.stages.length], ["A\r\nB\r\n", 5]);
  assert.match(result.command, /\| <upper> \| <CompressionStream> \| gzip -d/);
  assert.equal(await quiet.run(pipe(upper, "cat", firstTwo), { input: "x\ny\nz" }).text(), "X\nY");
  const [from, to] = [writeFile(`${dir}/in`, "é\n"), `${dir}/out`];
  await quiet.run(pipe(upper), { stdin: { file: from }, stdout: { file: to } });
  assert.equal(readFile(to), "É\n");
  assert.equal(
    await quiet.run(pipe("echo a", upper), { adapter: fake().on("echo a", { stdout: "f" }) })
      .text(),
    "F",
  );
  assert.equal(await quiet.run(pipe("x", () => assert.fail()), { dryRun: true }).text(), "");
});

it("hands a line on at once", async () => {
  const proc = await quiet.start(pipe("cat", upper, "cat"));
  assert.deepEqual(proc.pids.map((pid) => typeof pid), ["number", "undefined", "number"]);
  await proc.sendLine("ping");
  await proc.expect("PING");
  await proc.end();
  await proc.done();
});

it("passes an early end both ways", async () => {
  assert.deepEqual(await quiet.run(pipe("yes", firstTwo, "cat")).lines(), ["y", "y"]);
  const closed = gate();
  function* endless() {
    try {
      while (true) yield "n";
    } finally {
      closed.open();
    }
  }
  assert.equal(await quiet.run(pipe(endless, "head -n 1")).text(), "n");
  await closed.opened;
  assert.equal(await quiet.run(pipe("yes", upper, new TransformStream(), "head -n 1")).text(), "Y");
  const stops = new TransformStream({ transform: (_, controller) => controller.terminate() });
  assert.equal(await quiet.run(pipe("yes", stops, "cat")).text(), "");
});

it("stops everything when a stage throws, before the next one sees an end", async (dir) => {
  const broken = new Error("broken");
  let pids;
  async function* failing(lines) {
    for await (const line of lines) {
      pids = pidsIn(line);
      throw broken;
    }
    yield "never";
  }
  const stream = new TransformStream({ transform: () => Promise.reject(broken) });
  for (const stage of [failing, stream]) {
    const running = quiet.run(pipe("echo $$; exec sleep 99", stage, "cat; touch committed"), {
      cwd: dir,
    });
    assert.equal(
      (await failure(running, StreamError, /its stage <\w+> failed: broken/)).cause,
      broken,
    );
  }
  assertGone(pids);
  assert.deepEqual(fs.readdirSync(dir), []);
});

it("times out a stage that never ends, or never waits", async () => {
  async function* stuck() {
    yield await new Promise(() => {});
  }
  function* busy() {
    while (true) yield "x";
  }
  await failure(quiet.run(pipe("yes", stuck), { timeout: 50 }), TimeoutError);
  await failure(quiet.run(pipe(busy), { timeout: 50, stdout: "null" }), TimeoutError);
});

it("holds a fast command back for a slow reader", async () => {
  let seen = 0;
  const counting = new TransformStream({
    transform(chunk, controller) {
      seen += chunk.length;
      controller.enqueue(chunk);
    },
  });
  await quiet.tryRun(pipe("yes", counting, upper, "sleep 99"), { timeout: 500 });
  assert.ok(seen < 4 * 2 ** 20, `${seen} bytes went in`);
});

it("refuses or reports what cannot work", async () => {
  const stream = new TransformStream();
  await failure(quiet.run(pipe("true", stream), { retry: 1 }), TypeError, /one run only/);
  await quiet.run(pipe("true", stream));
  await failure(quiet.run(pipe("true", stream)), TypeError, /used already/);
  await failure(quiet.run(pipe("true", upper), { pty: true }), TypeError, /pty/);
  await failure(quiet.run(pipe("true", () => "text")), StreamError, /generator/);
  await failure(quiet.run(pipe("true", () => [1])), StreamError, /a string/);
  await failure(quiet.run(pipe("printf '\\377\\n'", upper)), StreamError, /not valid utf-8/);
});
