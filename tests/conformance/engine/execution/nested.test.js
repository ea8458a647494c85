import assert from "node:assert/strict";
import { createRunner, ExpectError, TimeoutError } from "runwell";
import { failure, it, quiet } from "../../../support/harness.js";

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

it("shares a command's place with those that its callback starts", async () => {
  const events = [];
  const printer = {
    start: ({ label }) => events.push(`+${label}`),
    exit: ({ label }) => events.push(`-${label}`),
  };
  const runner = createRunner({ concurrency: 1, printer });
  const inner = (label) => runner.run("true", { label });
  await runner.run("echo", { label: "a", onLine: () => Promise.all([inner("b"), inner("c")]) });
  await Promise.all([inner("d"), inner("e")]);
  assert.match(events.join(" "), /^\+a \+b \+c (-[bc] ){2}-a \+d -d \+e -e$/);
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
