import assert from "node:assert/strict";
import { createRunner, ExpectError, TimeoutError } from "runwell";
import { fake } from "runwell/testing";
import { withClock } from "../../../support/clock.js";
import { failure, gate, it, quiet } from "../../../support/harness.js";

it("runs a command that a callback of the only running one awaits", async () => {
  const runner = quiet.with({ concurrency: 1 });
  const inner = (text) => runner.with({ label: "inner" }).run(["echo", text]).text();
  const seen = [];
  const note = async (text) => void seen.push(await inner(text));
  async function* input() {
    yield await inner("input");
  }
  await Promise.all([
    runner.run("echo line; printf last", { onLine: note }),
    runner.tryRun("false", { retry: { times: 1, delay: 0, when: () => note("when") } }),
    runner.run("cat", {
      input: input(),
      stdout: { write: (bytes) => note(new TextDecoder().decode(bytes)) },
    }),
    runner.run("echo a", { onData: () => runner.run("echo deep", { onLine: note }) }),
  ]);
  assert.deepEqual(seen, ["line", "last", "when", "input", "deep"]);
});

it("lends a place to one command at a time, and only while it waits", async () => {
  const events = [];
  const printer = {
    start: ({ label }) => events.push(`+${label}`),
    exit: ({ label }) => events.push(`-${label}`),
  };
  const runner = createRunner({ concurrency: 1, printer });
  const inner = (label) => runner.run("true", { label });
  await runner.run("echo", { label: "a", onLine: () => Promise.all([inner("b"), inner("c")]) });
  let later;
  await runner.run("echo; sleep 0.1", {
    label: "d",
    onLine: () => Promise.resolve(void (later = inner("e"))),
  });
  await later;
  assert.equal(events.join(" "), "+a +b -b +c -c -a +d -d +e -e");
});

it("names a deadlock that lending cannot cure", async () => {
  const warned = gate();
  const runner = quiet.with({ concurrency: 1, adapter: fake().on(/./, { stdout: "a\n" }) });
  await withClock(async (clock) => {
    const printer = { warn: (_, message) => warned.open(message) };
    const first = runner.run("a", { printer, onLine: () => warned.opened });
    await clock.timeOf(Promise.all([first, runner.run("b")]));
  });
  assert.match(await warned.opened, /raise concurrency/);
});

it("holds within behind a full queue", async () => {
  const runner = quiet.with({ concurrency: 1 });
  const blocker = await runner.start("cat");
  await failure(runner.until("true", "", { within: 50 }), TimeoutError, /within 50ms.*queue/);
  await blocker.stop();
  await runner.run("true");
});

it("times each of two expect calls from its own start", async () => {
  const proc = await quiet.start("cat");
  const first = proc.expect("one", { timeout: "1h" });
  await failure(proc.expect("two", { timeout: 20 }), ExpectError, /within 20ms.*earlier expect/);
  const third = proc.expect("three");
  await proc.sendLine("one three");
  assert.deepEqual([(await first).before, (await third).before], ["", " "]);
  await proc.stop();
});
