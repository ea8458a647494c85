import assert from "node:assert/strict";
import fs from "node:fs";
import { gate, it, quiet } from "../../../support/harness.js";

const { run, start } = quiet;

/** Writes far more than any test here, to nowhere. What is not held back has finished by then. */
const outlast = () => run("head -c 500000000 /dev/zero", { stdout: "null" });

it("makes send wait for the child, and the child wait for a reader", async (cwd) => {
  const proc = await start("until [ -e go ]; do sleep 0.01; done; cat; touch done", { cwd });
  const reader = proc.stdout.getReader();
  const first = reader.read();
  let sent = false;
  const sending = proc.send(new Uint8Array(2e7)).then(() => sent = true);
  const ended = proc.end();
  await outlast();
  assert.equal(sent, false);
  await run("touch go", { cwd });
  let count = (await first).value.length;
  await outlast();
  assert.deepEqual([sent, await quiet.test("-e done", { cwd })], [false, false]);
  for (let item; !(item = await reader.read()).done;) count += item.value.length;
  await Promise.all([sending, ended]);
  assert.equal(count, 2e7);
});

it("slows the child down for a slow destination", async (cwd) => {
  const [first, release] = [gate(), gate()];
  const stdout = { write: () => (first.open(), release.opened) };
  const running = run("head -c 50000000 /dev/zero; touch done", { cwd, stdout });
  await first.opened;
  await outlast();
  assert.deepEqual(fs.readdirSync(cwd), []);
  release.open();
  await running;
  assert.deepEqual(fs.readdirSync(cwd), ["done"]);
});

it("slows the child down for a slow callback", async (cwd) => {
  const [first, release] = [gate(), gate()];
  const onData = () => (first.open(), release.opened);
  const running = run("head -c 5000000 /dev/zero; touch done", { cwd, onData });
  await first.opened;
  await outlast();
  const made = fs.readdirSync(cwd);
  release.open();
  await running;
  assert.deepEqual([made, fs.readdirSync(cwd)], [[], ["done"]]);
});

it("takes no more of an input than the child is ready for", async () => {
  let megabytes = 0;
  function* input() {
    while (++megabytes < 50) yield new Uint8Array(1e6);
  }
  const proc = await start("sleep 99", { input: input() });
  await outlast();
  await proc.stop();
  assert.ok(megabytes > 0 && megabytes < 10, `it took ${megabytes} MB`);
});
