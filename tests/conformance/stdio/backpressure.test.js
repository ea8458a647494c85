import assert from "node:assert/strict";
import fs from "node:fs";
import { gate, it, quiet } from "../../support/harness.js";

const { run, start } = quiet;

it("makes send wait for the child, and the child wait for a reader", async (cwd) => {
  const proc = await start("until [ -e go ]; do sleep 0.01; done; cat; touch done", { cwd });
  const reader = proc.stdout.getReader();
  const first = reader.read();
  let sent = false;
  const sending = proc.send(new Uint8Array(2e7)).then(() => sent = true);
  const ended = proc.end();
  // Far more than that, written to nowhere, is time enough for either to have finished.
  const meanwhile = () => run("head -c 500000000 /dev/zero", { stdout: "null" });
  await meanwhile();
  assert.equal(sent, false);
  await run("touch go", { cwd });
  let count = (await first).value.length;
  await meanwhile();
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
  // The same amount, written to nowhere twice over, is time enough for it to have finished.
  await run("head -c 500000000 /dev/zero", { stdout: "null" });
  assert.deepEqual(fs.readdirSync(cwd), []);
  release.open();
  await running;
  assert.deepEqual(fs.readdirSync(cwd), ["done"]);
});
