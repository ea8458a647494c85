import assert from "node:assert/strict";
import fs from "node:fs";
import process from "node:process";
import { onExit } from "runwell";
import {
  becomeGone,
  failure,
  it,
  needs,
  pidsIn,
  program,
  quiet,
} from "../../../support/harness.js";
import { withSshd } from "../../../support/sshd.js";

const HEAD = `const say = (text) => quiet.run(["echo", text], { stdout: "inherit" });
  const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));`;
const TWO = `onExit(() => say("first"));
  onExit(async () => { await sleep(5); await say("second"); });`;
const TIDY = `quiet.run("trap 'sleep 0.1; echo stopped; exit' TERM; echo ready; sleep 99 & wait",
  { stdout: ["inherit", "capture"], onLine: (line) => line === "ready" && globalThis.ready?.() })`;

const ran = (cwd, code) => quiet.tryRun(program(cwd, HEAD + code), { cwd, timeout: "30s" });

/** Sends each signal once the script has printed one more "ready". */
async function signalled(cwd, code, ...signals) {
  const options = { cwd, processGroup: true, timeout: "30s" };
  const proc = await quiet.start(program(cwd, HEAD + code), options);
  for (const signal of signals) {
    await proc.expect("ready");
    process.kill(proc.pid, signal);
  }
  return await proc.exited;
}

function assertEnd(result, status, lines) {
  assert.deepEqual(
    [result.signal ?? result.exitCode, result.lines()],
    [status, lines],
    result.output,
  );
}

it("runs cleanups once at a normal end, the latest first, and keeps the status", async (cwd) => {
  assertEnd(await ran(cwd, `${TWO} await say("body");`), 0, ["body", "second", "first"]);
  assertEnd(await ran(cwd, `${TWO} process.exitCode = 7;`), 7, ["second", "first"]);
});

it("runs them after an uncaught error, once the commands have stopped", async (cwd) => {
  const error = `new Error("boom" + 42)`;
  for (
    const fail of [
      `throw ${error};`,
      `setTimeout(() => { throw ${error}; }); await sleep(99_000);`,
      `Promise.reject(${error}); await sleep(99_000);`,
    ]
  ) {
    const code = `${TWO} ${TIDY}.finally(() => console.log("went on"));
      await new Promise((resolve) => globalThis.ready = resolve); ${fail}`;
    const result = await ran(cwd, code);
    assertEnd(result, 1, ["ready", "stopped", "second", "first"]);
    assert.equal(result.stderr.match(/boom42/g).length, 1);
  }
  assertEnd(await ran(cwd, `${TWO} throw ${error};`), 1, ["second", "first"]);
});

it("leaves an error or a signal to the script's own handler", async (cwd) => {
  const error = `${TWO} process.once("uncaughtException", () => say("handled"));
    setTimeout(() => { throw new Error("boom"); });`;
  assertEnd(await ran(cwd, error), 0, ["handled", "second", "first"]);
  const signal = `${TWO} process.on("SIGTERM", () => {}); await ${TIDY}.catch(() => say("on"));`;
  const lines = ["ready", "stopped", "on", "second", "first"];
  assertEnd(await signalled(cwd, signal, "SIGTERM"), 0, lines);
});

it("runs them on a signal, during a command or between two, and dies of it", async (cwd) => {
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) {
    const during = await signalled(cwd, `${TWO} await ${TIDY}; console.log("went on");`, signal);
    assertEnd(during, signal, ["ready", "stopped", "second", "first"]);
    const between = `${TWO} console.log("ready"); await sleep(99_000);`;
    assertEnd(await signalled(cwd, between, signal), signal, ["ready", "second", "first"]);
  }
});

it("starts nothing for the rest of the script meanwhile, and needs no seat", async (cwd) => {
  const code = `const one = quiet.with({ concurrency: 1 });
    let wake;
    new Promise((resolve) => wake = resolve).then(() => quiet.run("touch late"));
    onExit(async () => {
      wake();
      await Promise.all([server.stop(), server.exited]);
      await one.run("sleep 0.1 && echo cleaned", { stdout: "inherit", shell: false });
      quiet.runSync("echo blocking", { stdout: "inherit" });
    });
    const server = await one.start("sleep 99");
    server.exited.then(() => console.log("went on"));
    console.log("ready");
    await one.run("touch queued");`;
  assertEnd(await signalled(cwd, code, "SIGTERM"), "SIGTERM", ["ready", "cleaned", "blocking"]);
  assert.deepEqual(fs.readdirSync(cwd).filter((name) => !name.endsWith(".mjs")), []);
});

it("rejects a call of the script's that a cleanup waits for", async (cwd) => {
  // With the timer, no runtime can find out that the script has nothing left to do.
  const code = `setInterval(() => {}, 1000);
    const one = quiet.with({ concurrency: 1 });
    const over = quiet.run("echo over").text();
    const slow = over.then(() => sleep(300)).then(() => "slow");
    await over;
    const server = await quiet.start("sleep 99");
    const calls = [
      one.run("sleep 99"),
      one.$\`touch queued\`.text(),
      quiet.tryRun("sleep 99").finally(() => console.log("went on")),
      quiet.wait("sleep 99", "never"),
      quiet.until("false"),
      quiet.start("sleep 99", { ready: "never" }),
      quiet.parallel([1, 2], (_, { run }) => run("sleep 99")),
      server.done(),
    ];
    const { exited } = server;
    onExit(async () => {
      const outcomes = await Promise.allSettled(calls);
      console.log(outcomes.filter(({ reason }) => reason?.name === "AbortError").length);
      console.log(await over, await slow, (await exited).signal);
      await calls[0];
    });`;
  const lines = ["8", "over slow SIGTERM"];
  const result = await signalled(cwd, `${code} console.log("ready"); await calls[0];`, "SIGTERM");
  assertEnd(result, "SIGTERM", ["ready", ...lines]);
  assert.match(result.stderr, /cleanup failed:[^]*stopped, because the script is ending/);
  const failing = `${code} setTimeout(() => { throw new Error("boom"); }); await calls[0];`;
  assertEnd(await ran(cwd, failing), 1, lines);
});

it("stops the other jobs of a parallel that a cleanup calls", async () => {
  const jobs = () =>
    quiet.parallel(["sleep 999", "false"], (line, { run }) => run(line), { concurrency: 2 });
  await failure(onExit(jobs)[Symbol.asyncDispose](), Error, /`false`/);
});

it("runs them on a signal during runSync", async (cwd) => {
  const block = `quiet.runSync("kill $PPID; sleep ${needs.libc ? 0.1 : 99}");`;
  const next = needs.libc ? "" : `quiet.runSync("echo next", { stdout: "inherit" });`;
  const result = await ran(cwd, `${TWO} try { ${block} } catch {} ${next}`);
  assertEnd(result, "SIGTERM", ["second", "first"]);
  assert.equal(result.stderr, "");
});

it("runs them when one signal is delivered twice, as under npm", async (cwd) => {
  // The command repeats the signal when it is stopped, and so before the cleanups can begin.
  const repeats = "trap 'kill $PPID; sleep 0.1; exit' TERM; kill $PPID; sleep 99 & wait";
  for (const verb of needs.libc ? ["run"] : ["run", "runSync"]) {
    const result = await ran(cwd, `${TWO} await quiet.${verb}(${JSON.stringify(repeats)});`);
    assertEnd(result, "SIGTERM", ["second", "first"]);
  }
  // This one comes while the first is still being handled.
  const whenInputIsReleased =
    `const input = { [Symbol.asyncIterator]: () => ({ next: () => new Promise(() => {}), return() {
      process.kill(process.pid, "SIGTERM");
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 100);
    } }) };
    await quiet.run("kill $PPID; exec sleep 99", { input });`;
  assertEnd(await ran(cwd, TWO + whenInputIsReleased), "SIGTERM", ["second", "first"]);
});

it("reports a cleanup that throws or can never end, and runs the others", async (cwd) => {
  const failing = `${TWO} onExit(() => quiet.run("exit 9")); onExit(() => new Promise(() => {}));`;
  const result = await ran(cwd, failing);
  assertEnd(result, 1, ["second", "first"]);
  assert.match(result.stderr, /cleanup failed:[^]*no longer happen[^]*cleanup failed:[^]*exit 9/);
  assertEnd(await ran(cwd, `${failing} process.exitCode = 7;`), 7, ["second", "first"]);
});

it("cuts them short on a second signal", async (cwd) => {
  for (const verb of ["run", "runSync"]) {
    const code = `${TWO} onExit(() => quiet.${verb}("trap '' TERM; echo ready $$; exec sleep 99",
      { stdout: "inherit", killGrace: ${verb === "run" ? 99_000 : 100} }));
      console.log("ready"); await sleep(99_000);`;
    const result = await signalled(cwd, code, "SIGTERM", "SIGTERM");
    assert.equal(result.signal, "SIGTERM");
    assert.ok(!result.timedOut);
    assert.doesNotMatch(result.stdout, /first|second/);
    await becomeGone(pidsIn(result.stdout));
  }
});

it("lets a cleanup finish that a first signal finds running", async (cwd) => {
  const slow =
    `onExit(() => quiet.run("kill $PPID; sleep 0.2; echo whole", { stdout: "inherit" }))`;
  assertEnd(await ran(cwd, `${slow};`), "SIGTERM", ["whole"]);
  const early = `await ${slow}[Symbol.asyncDispose](); console.log("went on");`;
  assertEnd(await ran(cwd, early), "SIGTERM", ["whole"]);
});

it("runs them up to their first await under process.exit", async (cwd) => {
  const code = `onExit(() => quiet.runSync("echo blocking", { stdout: "inherit" }));
    onExit(() => { throw new Error("boom"); });
    onExit(async () => { console.log("begun"); await sleep(1); await say("never"); });`;
  const result = await ran(cwd, `${code} process.exit(0);`);
  assertEnd(result, 1, ["begun", "blocking"]);
  assert.match(result.stderr, /boom[^]*has not finished/);
  assertEnd(await ran(cwd, `${code} process.exit(5);`), 5, ["begun", "blocking"]);
});

it("runs a cleanup early and once when disposed of, also in a job that was stopped", async () => {
  const texts = [];
  const jobs = quiet.parallel([1, 2], async (item, { run }) => {
    const cleanup = onExit(async () => texts.push(await run(`echo ${item}`).text()));
    try {
      await run(item === 1 ? "false" : "sleep 99");
    } finally {
      await cleanup[Symbol.asyncDispose]();
      await cleanup[Symbol.asyncDispose]();
    }
  }, { concurrency: 2 });
  await failure(jobs, Error, /`false`/);
  assert.deepEqual(texts, ["1", "2"]);
  await failure(onExit(() => quiet.run("exit 3"))[Symbol.asyncDispose](), Error, /status: 3/);
  assert.throws(() => onExit("rm -r x"), /The cleanup must be a function/);
});

it("runs them after Ctrl-C under the live view of parallel", needs.pty, async (cwd) => {
  const code = `onExit(() => run("echo cleaned", { printer: "quiet" }));
    await quiet.parallel([1, 2, 3], (_, { run }) => run("printf 'rea%s' dy; exec sleep 99"),
      { printer: "live", concurrency: 2, keepGoing: true });`;
  const options = { pty: true, env: { TERM: "xterm" }, timeout: "30s" };
  const proc = await quiet.start(program(cwd, code), options);
  await proc.expect("ready");
  await proc.send("\x03");
  const { signal, stdout } = await proc.exited;
  assert.equal(signal, "SIGINT");
  assert.match(stdout, /cleaned/);
  assert.doesNotMatch(stdout, /\[3\]/);
  // The last change to the scrolling region gives the whole screen back.
  assert.equal(stdout.match(/\[[\d;]*r/g).at(-1), "[r");
});

it(
  "can use the ssh connection of a command that was stopped",
  needs.program("sshd"),
  (cwd) =>
    withSshd(cwd, async (host, settings) => {
      const code = `const via = ssh(${JSON.stringify(host)}, ${JSON.stringify(settings)});
      const far = quiet.with({ via, stdout: "inherit" });
      onExit(() => far.run("echo cleaned"));
      await far.run("echo ready; exec sleep 99");`;
      assertEnd(await signalled(cwd, code, "SIGTERM"), "SIGTERM", ["ready", "cleaned"]);
    }),
);
