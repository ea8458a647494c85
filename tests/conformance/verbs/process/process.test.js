import assert from "node:assert/strict";
import { ExitError, SignalError, SpawnError, StreamError } from "runwell";
import { collect, failure, it, quiet } from "../../../support/harness.js";

const { start } = quiet;

it("holds a dialogue", async () => {
  const cat = await start("cat");
  await cat.sendLine("one two");
  const match = await cat.expect(["two", /o(n)e/]);
  assert.deepEqual([match.index, match.text, match.groups[1], match.before], [1, "one", "n", ""]);
  assert.equal((await cat.expect("two")).before, " ");
  assert.ok(cat.running);
  await cat.end();
  assert.equal((await cat.done()).stdout, "one two\n");
  assert.equal(cat.running, false);
  await failure(cat.send("late"), StreamError, /input is closed/);

  const sort = await start("sort");
  sort.send("b\n");
  sort.send("a\n");
  sort.end();
  assert.deepEqual(await collect(sort.lines()), ["a", "b"]);
});

it("rejects when it cannot start, and only from done() when it fails", async () => {
  await failure(start(["no-such"]), SpawnError);
  const proc = await start("exit 3");
  assert.equal((await proc.exited).exitCode, 3);
  await failure(proc.done(), ExitError);
});

it("sends one signal with kill, and can repeat kill and stop", async () => {
  const proc = await start("trap 'echo got' USR1; echo ready; while :; do sleep 0.01; done");
  await proc.expect("ready");
  proc.kill("SIGUSR1");
  await proc.expect("got");
  proc.kill("SIGKILL");
  await failure(proc.done(), SignalError);
  proc.kill();
  assert.equal(await proc.stop(), await proc.stop());
  assert.throws(() => proc.kill("SIGNOPE"), TypeError);
});
