import assert from "node:assert/strict";
import { ssh, StreamError } from "runwell";
import { collect, failure, fixture, it, quiet } from "../../../support/harness.js";

const child = fixture("ipc_child.js");
const bin = (name) => fixture(`../../node_modules/.bin/${name}`);
const CHILDREN = {
  node: ["node", child],
  bun: [bin("bun"), child],
  deno: [bin("deno"), "run", "-A", child],
};

for (const [name, argv] of Object.entries(CHILDREN)) {
  it(`carries JSON to and from a script on ${name}`, async () => {
    const proc = await quiet.start(argv, { ipc: true });
    const sent = [{ a: [1, null], text: "é\n😀" }, "x".repeat(1_000_000), 0];
    for (const message of sent) {
      await proc.sendMessage(message);
      for await (const answer of proc.messages()) {
        assert.deepEqual(answer, { got: message });
        break;
      }
    }
    await proc.sendMessage("quit");
    assert.deepEqual(await collect(proc.messages()), []);
    await proc.done();
    await failure(proc.sendMessage(1), StreamError, /not sent/);
  });
}

it("keeps messages for a late reader, through a shell and beside fds", async () => {
  const line = `cat <&3 | cat; echo '{"a":1}' >&$NODE_CHANNEL_FD; echo 2 >&4`;
  const proc = await quiet.start(line, { ipc: true, fds: { 3: { input: "fed" } } });
  assert.equal((await proc.done()).text(), "fed");
  assert.deepEqual(await collect(proc.messages()), [{ a: 1 }, 2]);
});

it("fails on a message that is malformed, cut off or too large", async () => {
  const cases = {
    "echo 1 >&3; echo '{oops' >&3; sleep 99": /not valid JSON/,
    "printf '{' >&3": /cut off/,
    "cat /dev/zero >&3": /larger than 16 MiB/,
  };
  for (const [line, pattern] of Object.entries(cases)) {
    const proc = await quiet.start(line, { ipc: true });
    await failure(collect(proc.messages()), StreamError, pattern);
    await failure(proc.done(), StreamError, pattern);
  }
});

it("refuses what cannot carry messages", async () => {
  await failure(quiet.run("true", { ipc: true }), TypeError, /option of start/);
  await failure(quiet.start("true | true", { ipc: true }), TypeError, /pipeline/);
  await failure(quiet.start("true", { ipc: true, via: ssh("host") }), TypeError, /ipc/);
  await failure((await quiet.start("true")).sendMessage(1), TypeError, /ipc option/);
  const rehearsed = await quiet.start("true", { ipc: true, dryRun: true });
  await failure(rehearsed.sendMessage(undefined), TypeError, /JSON/);
  await rehearsed.sendMessage(1);
  assert.deepEqual(await collect(rehearsed.messages()), []);
});
