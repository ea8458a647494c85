import assert from "node:assert/strict";
import process from "node:process";
import { AbortError, MaxOutputError } from "runwell";
import {
  assertGone,
  failure,
  isAlive,
  it,
  needs,
  pidsIn,
  program,
  quiet,
  SETSID,
} from "../../../support/harness.js";

const { run, start, wait } = quiet;

it("stops what an exited command left behind", async () => {
  const proc = await start("sleep 99 >/dev/null 2>&1 & echo $!");
  const { stdout } = await proc.done();
  await proc.stop();
  assertGone(pidsIn(stdout));
});

const FAMILY = "echo $$; sleep 99 & echo $!; (sleep 99 >/dev/null 2>&1 & echo $!); " +
  `(${SETSID} sleep 99 >/dev/null 2>&1 & echo $!); sh -c 'sleep 99 & echo $!; echo ready; wait'`;

it("ends every descendant, however it is stopped", needs.linux, async () => {
  const sibling = await start("sleep 99");
  const ready = async (options) => {
    const proc = await start(FAMILY, options);
    await proc.expect("ready");
    return proc;
  };
  const ways = [
    async () => (await ready()).stop(),
    async () => (await ready({ processGroup: true })).stop(),
    async () => (await ready({ idleTimeout: 500 })).exited,
    async () => (await wait(FAMILY, "ready")).result,
    async () => {
      const proc = await ready();
      await proc[Symbol.asyncDispose]();
      return proc.exited;
    },
    async () => {
      const proc = await start(FAMILY);
      for await (const line of proc.lines()) if (line === "ready") break;
      return proc.exited;
    },
    async () => {
      const controller = new AbortController();
      const onLine = (line) => line === "ready" && controller.abort();
      return (await failure(run(FAMILY, { signal: controller.signal, onLine }), AbortError)).result;
    },
    async () => {
      const flood = FAMILY.replace("echo ready", "yes");
      return (await failure(run(flood, { maxOutput: 999 }), MaxOutputError)).result;
    },
  ];
  for (const way of ways) {
    const pids = pidsIn((await way()).stdout);
    assert.equal(pids.length, 5);
    assertGone(pids);
  }
  assert.ok(sibling.running);
  await sibling.stop();
});

it("ends what is forked while the stop is under way", async () => {
  const code = "trap '' TERM; echo ready; while :; do (sleep 99 & echo $!); done";
  const { result } = await wait(code, /ready\n\d/, { killGrace: 100 });
  assertGone(result.lines().slice(1).map(Number));
});

it("finds an orphan that has no environment", needs.linux, async () => {
  const code = "(sleep 99 & echo $!); echo ready; sleep 99";
  assertGone(pidsIn((await wait(code, "ready", { clearEnv: true })).result.stdout));
});

it("cleans up after a script that runs commands itself", async (dir) => {
  const inner = program(
    dir,
    `await run("(sleep 99 & echo $!); echo $$ ready; sleep 99", { printer: "quiet" });`,
  );
  const { result } = await wait(inner, "ready", { killSignal: "SIGKILL" });
  assertGone(pidsIn(result.stdout));
});

it("signals a process group as one", async () => {
  const member = "trap 'echo member got it; exit' USR1; echo $(ps -o pgid= -p $$); sleep 99 & wait";
  const proc = await start(["sh", "-c", 'trap : USR1; sh -c "$0"; exit', member], {
    processGroup: true,
  });
  assert.equal(Number((await proc.expect(/\d+\n/)).text), proc.pid);
  proc.kill("SIGUSR1");
  await proc.expect("member got it");
  await proc.stop();
});

it("lets a detached command outlive the script", async (dir) => {
  const code = "quiet.run('sleep 0.01', { detached: true }); " +
    "await quiet.run('sleep 0.05', { detached: true }); " +
    "console.log((await quiet.start('sleep 99', { detached: true })).pid + '');";
  const pid = Number(await run(program(dir, code)).text());
  assert.ok(isAlive(pid));
  process.kill(pid);
  await failure(run("true", { detached: true, stdout: "capture" }), TypeError, /detached/);
});

it("begins a stop with killSignal", async () => {
  const { result } = await wait("echo ready; exec sleep 99", "ready", { killSignal: "SIGUSR1" });
  assert.equal(result.signal, "SIGUSR1");
});
