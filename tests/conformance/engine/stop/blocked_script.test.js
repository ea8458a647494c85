import assert from "node:assert/strict";
import fs from "node:fs";
import process from "node:process";
import { becomeGone, it, needs, pidsIn, program, quiet } from "../../../support/harness.js";
import { uiProgram } from "../../../support/ui.js";

const BESIDE = `console.log((await quiet.start("sleep 99")).pid + "");`;
const BLOCK = `quiet.tryRunSync("echo $$ ready; exec sleep 99", { stdout: "inherit" });`;

it("dies of a signal during runSync, and starts nothing more", async (cwd) => {
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) {
    const code = `${BESIDE} quiet.runSync("true"); ${BLOCK} quiet.runSync("touch next");`;
    const proc = await quiet.start(program(cwd, code), { cwd, processGroup: true });
    const pids = pidsIn((await proc.expect("ready")).before);
    process.kill(proc.pid, signal);
    assert.equal((await proc.exited).signal, signal);
    await becomeGone(pids);
    assert.ok(!fs.existsSync(`${cwd}/next`));
  }
});

it("starts nothing after a signal that comes between two commands", async (cwd) => {
  for (const next of ["quiet.runSync", "await quiet.run"]) {
    const code = `${BESIDE} quiet.runSync("true"); process.kill(process.pid, "SIGTERM");
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 200); ${next}("touch next");`;
    const result = await quiet.tryRun(program(cwd, code), { cwd });
    assert.equal(result.signal, "SIGTERM");
    await becomeGone(pidsIn(result.stdout));
    assert.ok(!fs.existsSync(`${cwd}/next`));
  }
});

it(
  "misses no signal in a series of runSync that each hold the handlers",
  needs.libc,
  async (cwd) => {
    const signal = `process.kill(process.pid, "SIGTERM");
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 200);`;
    const series = [
      `logged.runSync("true"); ${signal} logged.runSync("touch next");`,
      `logged.runSync("touch next", { printer: { start() { ${signal} } } });`,
      `quiet.runSync("true"); quiet.run("sleep 99"); quiet.runSync("true"); quiet.run("sleep 99");
    ${signal} quiet.runSync("touch next");`,
    ];
    for (const before of ["", "onExit(() => {});"]) {
      for (const code of series) {
        const whole = `const logged = quiet.with({ logFile: "log" }); ${before} ${code}`;
        const result = await quiet.tryRun(program(cwd, whole), { cwd, timeout: "30s" });
        assert.deepEqual([result.signal, fs.existsSync(`${cwd}/next`)], ["SIGTERM", false], whole);
      }
    }
  },
);

it("listens as before once the event loop has turned", async (cwd) => {
  const tidy = "trap 'echo cleaned; exit' TERM; kill $PPID; sleep 99 & wait";
  const code = `${BESIDE} quiet.runSync("true"); await quiet.run("true");
    await run(${JSON.stringify(tidy)}, { printer: "quiet" });`;
  const result = await quiet.tryRun(program(cwd, code));
  assert.deepEqual([result.signal, result.lines().at(-1)], ["SIGTERM", "cleaned"]);
});

it("leaves a signal during runSync to the script's own handler", async (cwd) => {
  const code = `const heard = new Promise((resolve) => process.on("SIGTERM", resolve));
    const beside = await quiet.start("sleep 99");
    quiet.runSync("kill $PPID; sleep 0.1; kill $PPID; sleep 0.1");
    await heard; await beside.exited; console.log("handled"); process.exit(0);`;
  assert.equal(await quiet.run(program(cwd, code)).text(), "handled");
});

it("dies of Ctrl-C under a progress bar, and leaves the terminal whole", needs.pty, async (cwd) => {
  const code = `const bar = progress("Work", { total: 2 }); ${BLOCK} quiet.runSync("touch next");`;
  const proc = await quiet.start(uiProgram(cwd, code), { cwd, pty: true });
  await proc.expect("ready");
  await proc.press("ctrl+c");
  const { signal, stdout } = await proc.exited;
  assert.deepEqual([signal, fs.existsSync(`${cwd}/next`)], ["SIGINT", false]);
  // deno-lint-ignore no-control-regex
  assert.deepEqual(stdout.match(/\x1b\[[\d;]*r/g).slice(-2), ["\x1b[1;23r", "\x1b[r"]);
});
