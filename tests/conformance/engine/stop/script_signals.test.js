import assert from "node:assert/strict";
import process from "node:process";
import { TIDY_CHILD } from "../../../support/children.js";
import {
  assertGone,
  isBun,
  isDeno,
  it,
  needs,
  pidsIn,
  program,
  quiet,
} from "../../../support/harness.js";

const { start, tryRun } = quiet;

const RUN = `run(${JSON.stringify(TIDY_CHILD)}, { printer: "quiet" })`;

async function signalled(dir, code, signal) {
  // A session of its own keeps it from any terminal that the tests run in.
  const proc = await start(program(dir, code), { processGroup: true });
  const pids = pidsIn((await proc.expect("ready")).before);
  process.kill(proc.pid, signal);
  const result = await proc.exited;
  assertGone(pids);
  return result;
}

it("gives commands their grace, and then dies by the same signal", async (dir) => {
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) {
    const code = `await quiet.run("true"); await ${RUN}.catch(() => {}); console.log("went on");`;
    const result = await signalled(dir, code, signal);
    assert.deepEqual([result.signal, result.lines().at(-1), result.stderr], [
      signal,
      "cleaned",
      "",
    ]);
  }
});

it("respects the script's own handler", async (dir) => {
  const listeners = ["process.on", "process.once", ...isDeno ? ["Deno.addSignalListener"] : []];
  for (const listen of listeners) {
    const code =
      `let tidy; ${listen}("SIGTERM", () => tidy = quiet.run("sleep 0.05; echo tidy").text());
      console.log(await ${RUN}.catch((error) => error.name), await tidy); process.exit(0);`;
    const result = await signalled(dir, code, "SIGTERM");
    assert.deepEqual([result.exitCode, result.lines().at(-1)], [0, "AbortError tidy"]);
  }
});

it(
  "outlives a hangup under nohup",
  needs.proc,
  !isDeno && !isBun && "Node undoes nohup",
  async (dir) => {
    // Only on the libc path does the command go on ignoring it too.
    const code = `await quiet.run("true");
    await quiet.run("kill -HUP $PPID ${needs.libc ? "" : "$$"}; sleep 0.1");
    process.kill(process.pid, "SIGHUP");
    await quiet.run("sleep 0.1");
    console.log("alive");`;
    const result = await tryRun(program(dir, code), { via: (argv) => ["nohup", ...argv] });
    assert.equal(result.output, "alive\n");
  },
);

it("dies of a signal that comes while a command's last line is printed", async (dir) => {
  const code = `await run("true", { printer: { exit() {
      process.kill(process.pid, "SIGTERM");
      for (const end = Date.now() + 100; Date.now() < end;);
    } } });
    console.log("went on");`;
  const result = await tryRun(program(dir, code));
  assert.deepEqual([result.signal, result.stdout], ["SIGTERM", ""]);
});

it("listens only while commands run", async (dir) => {
  const code = `await quiet.run("true");
    console.log(process.pid + "", process.listenerCount("SIGTERM") ? "listening" : "ready");
    setInterval(() => {}, 1000);`;
  assert.equal((await signalled(dir, code, "SIGTERM")).signal, "SIGTERM");
});

it("cuts the grace short at a second signal", async (dir) => {
  const child = "trap 'echo got TERM' TERM; echo $$ ready; while :; do sleep 0.02; done";
  const code = `await run(${JSON.stringify(child)}, { printer: "quiet", killGrace: "1h" });`;
  const proc = await start(program(dir, code), { processGroup: true });
  const pids = pidsIn((await proc.expect("ready")).before);
  process.kill(proc.pid, "SIGTERM");
  await proc.expect("got TERM");
  process.kill(proc.pid, "SIGTERM");
  assert.equal((await proc.exited).signal, "SIGTERM");
  assertGone(pids);
});
