// A script whose event loop never rests, under which Deno seldom looks at its pipes.
import assert from "node:assert/strict";
import { setImmediate } from "node:timers";
import { TimeoutError } from "runwell";
import { block, failure, it, quiet } from "../../../support/harness.js";

/** Runs `work` while every turn of the event loop blocks for `ms`. */
async function whileBusy(ms, work) {
  let busy = true;
  setImmediate(function turn() {
    block(ms);
    if (busy) setImmediate(turn);
  });
  try {
    return await work();
  } finally {
    busy = false;
  }
}

/** The pause leaves the pipe empty at the first read, so that the runtime has to report the text. */
const LATE_WORD = "sleep 0.05; echo word";

it("loses no output of a command that has exited", () =>
  whileBusy(8, async () => {
    for (let round = 0; round < 4; round++) {
      const { stdout, truncated } = await quiet.run(LATE_WORD);
      assert.deepEqual({ stdout, truncated }, { stdout: "word\n", truncated: false });
    }
  }));

it("does not take unread output for silence", () =>
  whileBusy(25, async () => {
    const line = "for n in $(seq 40); do echo $n; sleep 0.05; done";
    assert.equal((await quiet.run(line, { idleTimeout: 600 }).lines()).length, 40);
  }));

it("counts silence afresh from output that was read late", async () => {
  const proc = await quiet.start("sleep 0.7; echo word; read a; sleep 2", { idleTimeout: 300 });
  await quiet.run("sleep 0.02");
  block(3000);
  await whileBusy(25, () => proc.expect("word"));
  await proc.sendLine();
  await failure(proc.done(), TimeoutError, /idle/);
});

it("finds text that came before the deadline of expect", async (cwd) => {
  const proc = await quiet.start("while read word; do echo $word; touch $word; done", { cwd });
  await proc.sendLine("first");
  await proc.expect("first");
  await whileBusy(8, async () => {
    for (const word of ["a", "b", "c"]) {
      await proc.sendLine(word);
      quiet.runSync(`until [ -e ${word} ]; do sleep 0.01; done`, { cwd, timeout: "30s" });
      assert.equal((await proc.expect(word, { timeout: 10 })).text, word);
    }
  });
  await proc.stop();
});

it("has all the output of a stopped command, or says that it has not", async (cwd) => {
  const proc = await quiet.start(`read a; ${LATE_WORD}; touch said; exec sleep 99`, {
    cwd,
    killGrace: 0,
  });
  await quiet.run("sleep 0.02");
  const { stdout, truncated } = await whileBusy(25, async () => {
    await proc.sendLine();
    quiet.runSync("until [ -e said ]; do sleep 0.01; done", { cwd, timeout: "30s" });
    return await proc.stop();
  });
  assert.ok(stdout === "word\n" || truncated);
});
