import assert from "node:assert/strict";
import { getEventListeners } from "node:events";
import fs from "node:fs";
import process from "node:process";
import { AbortError, command, MaxOutputError, pipe, script, TimeoutError } from "runwell";
import * as h from "../support/harness.js";

const { assertGone, failure, isAlive, it, needs, pidsIn, program, quiet } = h;
const { run, start, tryRun, wait } = quiet;

it("holds a deadline whatever the child does", async () => {
  const stuck = { write: () => new Promise(() => {}) };
  const cases = [
    ["sleep 99"],
    ["yes >&2", { keep: { head: 100 } }],
    ["trap '' TERM; sleep 99"],
    ["kill -STOP $$", { killGrace: "1h" }],
    ["exec >&- 2>&-; sleep 99"],
    ["sleep 99", { input: new Uint8Array(5e6) }],
    ["sleep 99", { input: new ReadableStream() }],
    ["sleep 99 & sleep 99; wait"],
    ["yes >&2", { stderr: stuck }],
    ["echo >&2", { stderr: stuck }],
  ];
  for (const [code, options] of cases) {
    const output = h.screen();
    const all = { timeout: 250, killGrace: 100, printer: "command", output, ...options };
    const { result } = await failure(run(`echo $$; ${code}`, all), TimeoutError, /after 250ms/);
    assert.ok(result.timedOut);
    assert.match(output.text, /\(timed out\)\n$/);
    assertGone(pidsIn(result.stdout));
  }
});

it("holds a deadline where /proc is another namespace's", needs.namespaces, async (dir) => {
  const code = `const result = await quiet.tryRun(["sleep", "99"], { timeout: 50 });
    console.log(result.timedOut, result.signal);`;
  const via = (argv) => ["unshare", "--pid", "--fork", ...argv];
  assert.equal(await run(program(dir, code), { via }).text(), "true SIGTERM");
});

it("counts a clean exit after the deadline as a timeout, and keeps its output", async () => {
  const code = "trap 'sleep 0.1; echo cleaned; exit 0' TERM; sleep 99 & wait";
  const result = await tryRun(code, { timeout: 300 });
  assert.deepEqual([result.timedOut, result.failed, result.exitCode], [true, true, 0]);
  assert.equal(result.stdout, "cleaned\n");
});

it("resets idleTimeout on output", async () => {
  const code = "for i in $(seq 15); do echo $i; sleep 0.1; done; sleep 99";
  const { result } = await failure(
    run(code, { idleTimeout: "1s" }),
    TimeoutError,
    /no output for 1s/,
  );
  assert.equal(result.lines().length, 15);
});

it("honours a stage's own timeout only while that stage runs", async () => {
  assert.ok((await run(pipe(command("true", { timeout: 500 }), "sleep 0.7"))).success);
  await failure(run(pipe(command("sleep 99", { timeout: 50 }), "cat")), TimeoutError);
});

it("takes very long timeouts, and leaves no timer behind", async (dir) => {
  const code = "await quiet.run('sleep 0.05', { timeout: 2 ** 32, idleTimeout: '1h' }); " +
    "await quiet.tryRun('sleep 99', { timeout: 10, killGrace: '1h' }); " +
    "await (await quiet.start('echo a')).expect('a', { timeout: '1h' }); console.log('end');";
  assert.equal(await run(program(dir, code)).text(), "end");
});

it("starts nothing when the signal is already aborted", async (cwd) => {
  const signal = AbortSignal.abort("why");
  const error = await failure(
    tryRun("touch a", { cwd, signal, stdout: { file: "b" } }),
    AbortError,
  );
  assert.deepEqual([error.cause, fs.readdirSync(cwd)], ["why", []]);
});

it("leaks no listener on a shared signal", async () => {
  const { signal } = new AbortController();
  const runner = quiet.with({ signal, concurrency: 20 });
  await Promise.all(Array.from({ length: 1000 }, () => runner.run(["true"])));
  assert.equal(getEventListeners(signal, "abort").length, 0);
});

const FAMILY = "echo $$; sleep 99 & echo $!; (sleep 99 >/dev/null 2>&1 & echo $!); " +
  "(setsid sleep 99 >/dev/null 2>&1 & echo $!); sh -c 'sleep 99 & echo $!; echo ready; wait'";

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

it("leaves nothing after 500 races of exit, abort and timeout", needs.linux, async () => {
  const result = await run(
    script(h.fixture("stress.js"), [], { runtimeArgs: h.isDeno ? ["-A"] : [] }),
  );
  const { before, after, outcomes } = result.json();
  assert.deepEqual(after, before);
  assert.deepEqual(outcomes, ["AbortError", "TimeoutError", "success"]);
  assert.equal(result.stderr, "");
});
