import assert from "node:assert/strict";
import process from "node:process";
import {
  assertGone,
  isBun,
  isDeno,
  it,
  needs,
  pidsIn,
  program,
  quiet,
} from "../support/harness.js";

const { start, tryRun } = quiet;
const CHILD = "trap 'sleep 0.1; echo cleaned; exit' TERM; sleep 99 & echo $$ $! ready; wait";
const RUN = `run(${JSON.stringify(CHILD)}, { printer: "quiet" })`;

async function signalled(dir, code, signal) {
  // A session of its own keeps it from any terminal that the tests run in.
  const proc = await start(program(dir, code), { processGroup: true });
  const pids = pidsIn((await proc.expect("ready")).before);
  process.kill(proc.pid, signal);
  const result = await proc.exited;
  assertGone(pids);
  return result;
}

it("ends commands when the script exits or throws", async (dir) => {
  const endings = [
    ["process.exit(7)", 7],
    ["throw new Error('top')", 1],
    ["setTimeout(() => { throw new Error('later'); })", 1],
    ["Promise.reject(new Error('unhandled'))", 1],
    ...isDeno ? [["Deno.exit(8)", 8]] : [],
  ];
  for (const [ending, status] of endings) {
    const code = `const proc = await quiet.start(${JSON.stringify(CHILD)});
      console.log((await proc.expect("ready")).before); ${ending};`;
    const result = await tryRun(program(dir, code));
    assert.equal(result.exitCode, status, result.stderr);
    assertGone(pidsIn(result.stdout));
  }
});

const STRAY_ERRORS = {
  uncaughtException: "setTimeout(() => { throw new Error('str' + 'ay'); })",
  unhandledRejection: "Promise.reject(new Error('str' + 'ay'))",
};

it("ends at a stray error while it awaits a command at the top level", async (dir) => {
  for (const stray of Object.values(STRAY_ERRORS)) {
    const code = `const proc = await quiet.start(${JSON.stringify(CHILD)});
      console.log((await proc.expect("ready")).before); ${stray};
      await proc.exited; console.log("went on");`;
    const { exitCode, stdout, stderr } = await tryRun(program(dir, code));
    assert.deepEqual([exitCode, stderr.match(/stray/g)], [1, ["stray"]], stderr);
    assert.doesNotMatch(stdout, /went on/);
    assertGone(pidsIn(stdout));
  }
});

it("ends commands even if an exit listener exits again", async (dir) => {
  const code = `process.on("exit", () => process.exit(5));
    const proc = await quiet.start(${JSON.stringify(CHILD)});
    console.log((await proc.expect("ready")).before); process.exit(3);`;
  const result = await tryRun(program(dir, code));
  assert.equal(result.exitCode, 5);
  assertGone(pidsIn(result.stdout));
});

it("leaves commands alone after an error that the script handles", async (dir) => {
  const passedOn = ["uncaughtException", STRAY_ERRORS.unhandledRejection];
  for (const [event, stray] of [...Object.entries(STRAY_ERRORS), passedOn]) {
    for (const listen of ["on", "once"]) {
      const code = `const proc = await quiet.start("cat");
        await new Promise((resolve) => { process.${listen}("${event}", resolve); ${stray}; });
        await proc.sendLine("alive"); await proc.end(); console.log((await proc.done()).text());`;
      assert.equal(await tryRun(program(dir, code)).text(), "alive", `${listen} ${event}`);
    }
  }
});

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
  needs.linux,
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

/** The terminal may take libc, but the script inside it is tried on both paths. */
function inATerminal(name, body) {
  for (const RUNWELL_PORTABLE of [0, 1]) {
    const env = { NO_COLOR: 1, RUNWELL_PORTABLE };
    it(
      `${name} (${RUNWELL_PORTABLE ? "portable" : "libc"})`,
      needs.pty,
      (dir) => body((code) => start(program(dir, code), { pty: true, env })),
    );
  }
}

inATerminal("lets Ctrl-C reach the child once, with no stack trace", async (startScript) => {
  const child = "trap 'echo INT; n=1' INT; trap 'echo TERM' TERM; echo ready; " +
    "until [ $n ]; do sleep 0.02; done; sleep 0.3; exit 1";
  for (const processGroup of [false, true]) {
    const options = JSON.stringify({ printer: "quiet", processGroup });
    const proc = await startScript(`await run(${JSON.stringify(child)}, ${options});`);
    await proc.expect("ready");
    await proc.press("ctrl+c");
    const result = await proc.exited;
    assert.deepEqual([result.signal, result.text()], ["SIGINT", "ready\n^CINT"]);
  }
});

inATerminal(
  "lets a child prompt on the terminal under capture and a timeout",
  async (startScript) => {
    const ask = "printf Password: >/dev/tty; read p </dev/tty; echo $p";
    const proc = await startScript(
      `console.log("got", await quiet.run("${ask}", { timeout: "1m" }).text());`,
    );
    await proc.expect("Password:");
    await proc.sendLine("abc");
    await proc.expect("got abc");
    await proc.done();
  },
);

inATerminal("hands the keyboard over, and swallows nothing afterwards", async (startScript) => {
  const proc = await startScript(`
    console.log("child", await quiet.run("read a; echo $a", { stdin: "inherit" }).text());
    for await (const chunk of process.stdin) { console.log("script " + chunk); break; }`);
  await proc.send("one\ntwo\n");
  await proc.expect("child one");
  await proc.expect("script two");
  await proc.done();
});
