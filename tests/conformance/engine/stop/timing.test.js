// When each deadline falls, by a clock that the test turns.
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { ExpectError, TimeoutError } from "runwell";
import { fake } from "runwell/testing";
import { withClock } from "../../../support/clock.js";
import { failure, isAlive, it, quiet } from "../../../support/harness.js";

const SECOND = 1000;
const MINUTE = 60 * SECOND;
/** A stop looks at the processes at intervals, which this covers. */
const STOP_MS = 100;

const adapter = fake()
  .on("hang", { stdout: "up\n", delay: Infinity })
  .on("fail", { exitCode: 1 });
const { run, start, tryRun, until } = quiet.with({ adapter });

function assertTook(ms, wanted) {
  assert.ok(ms >= wanted && ms <= wanted + STOP_MS, `it took ${ms} ms, and not ${wanted}`);
}

async function assertTimesOutAfter(wanted, begin) {
  await withClock(async (clock) => {
    const running = begin();
    assertTook(await clock.timeOf(running), wanted);
    await failure(running, TimeoutError);
    assert.equal(clock.pending(), 0);
  });
}

it("stops a command at its timeout, in each unit", async () => {
  const limits = [[700, 700], ["250ms", 250], ["1.5s", 1500], ["5m", 5 * MINUTE], ["1h", 3.6e6]];
  for (const [timeout, ms] of limits) await assertTimesOutAfter(ms, () => run("hang", { timeout }));
});

it("stops a silent command at its idleTimeout", async () => {
  await assertTimesOutAfter(MINUTE, () => run("hang", { idleTimeout: MINUTE }));
});

it("does not count the wait for a slow consumer as idle", async () => {
  const onData = () => new Promise((resolve) => setTimeout(resolve, 5.5 * MINUTE));
  await assertTimesOutAfter(6.5 * MINUTE, () => run("hang", { idleTimeout: MINUTE, onData }));
});

it("gives up an until at within, also in a pause or an attempt", async () => {
  const options = { within: MINUTE, interval: 45 * SECOND };
  await assertTimesOutAfter(MINUTE, () => until("fail", "never", options));
  await assertTimesOutAfter(MINUTE, () => until("hang", "never", { ...options, timeout: "1h" }));
});

it("gives up an expect at its timeout, or after 30 seconds", async () => {
  const proc = await start("hang");
  await withClock(async (clock) => {
    for (const [options, ms] of [[{ timeout: 700 }, 700], [{}, 30 * SECOND]]) {
      const expecting = proc.expect("never", options);
      assert.equal(await clock.timeOf(expecting), ms);
      await failure(expecting, ExpectError);
    }
  });
  await proc.stop();
});

it("waits longer before each further attempt", async () => {
  await withClock(async (clock) => {
    const began = performance.now();
    const starts = [];
    const printer = { start: () => starts.push(performance.now() - began) };
    await clock.timeOf(tryRun("fail", { printer, retry: { times: 3, delay: 1000, factor: 10 } }));
    assert.deepEqual(starts.map((ms) => Math.floor(ms / SECOND)), [0, 1, 11, 111]);
  });
});

it("sends SIGKILL when killGrace is over, and not before", async () => {
  for (const [options, graceMs] of [[{ killGrace: 700 }, 700], [{}, 5 * SECOND]]) {
    const heard = [];
    const proc = await quiet.start("trap '' TERM; echo ready; exec cat", {
      ...options,
      onLine: (line) => heard.push(line),
    });
    await proc.expect("ready");
    // A process that has been sent SIGKILL cannot answer, however soon it is asked.
    const answers = async (word) => {
      proc.sendLine(word).catch(() => {});
      while (!heard.includes(word) && isAlive(proc.pid)) await sleep(2);
      return heard.includes(word);
    };
    const answered = await withClock(async (clock) => {
      const stopping = proc.stop();
      await clock.advance(graceMs - 1);
      const before = await answers("before");
      await clock.advance(STOP_MS);
      const after = await answers("after");
      await clock.timeOf(stopping);
      return { before, after };
    });
    assert.deepEqual(answered, { before: true, after: false });
  }
});
