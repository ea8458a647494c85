// The script's end, where its output is gone or it has a terminal.
import assert from "node:assert/strict";
import fs from "node:fs";
import { command, pipe } from "runwell";
import { it, needs, program, quiet } from "../../../support/harness.js";

const ran = (cwd, code) => quiet.tryRun(program(cwd, code), { cwd, timeout: "30s" });

it("runs a cleanup's commands under process.exit, and keeps the status", async (cwd) => {
  for (const status of [0, 5]) {
    const code = `await $\`mkdir a b c\`;
      onExit(() => $\`rmdir a\`);
      onExit(() => run("rmdir b && false").nothrow());
      onExit(async () => { quiet.runSync("rmdir c"); });
      process.exit(${status});`;
    const result = await ran(cwd, code);
    assert.equal(result.exitCode, status, result.stderr);
    assert.doesNotMatch(result.stderr, /Warning/);
    assert.deepEqual(fs.readdirSync(cwd).filter((name) => name.length === 1), []);
  }
});

it("fails an exit whose cleanups fail or cannot finish, and says so once", async (cwd) => {
  const failed = await ran(cwd, "onExit(() => quiet.$`exit 3`); process.exit(0);");
  assert.equal(failed.exitCode, 1);
  assert.match(failed.stderr, /cleanup failed.*exit 3/);
  const code = `onExit(async () => { await $\`touch a\`; await $\`touch b\`; });
    onExit(() => run("touch c", { retry: 1 }));
    process.exit(0);`;
  const { exitCode, stderr } = await ran(cwd, code);
  assert.deepEqual([exitCode, stderr.match(/has not finished/g).length], [1, 1]);
  assert.deepEqual(fs.readdirSync(cwd).filter((name) => name.length === 1), ["a"]);
});

it("runs every cleanup once its output has no reader", async (cwd) => {
  const code = `onExit(() => quiet.run("touch done"));
    onExit(() => { console.error("last"); console.log("words"); throw new Error("boom"); });
    console.log("first");
    await quiet.until("test -e gone", { interval: 10 });
    console.error("more");
    throw new Error("bug");`;
  const script = command(program(cwd, code), { stderr: "stdout" });
  const reader = "head -1; exec <&-; touch gone";
  const result = await quiet.tryRun(pipe(script, reader), { cwd, timeout: "30s" });
  assert.deepEqual([result.timedOut, result.stages[0].exitCode], [false, 1]);
  assert.ok(fs.existsSync(`${cwd}/done`));
});

it("outlives each Ctrl-C that an interactive command handles", needs.pty, async (cwd) => {
  const handles = `trap "exit 3" INT; echo ready; while :; do read x; done`;
  const code = `for (let count = 0; count < 10; count++) {
      await quiet.tryRun(["sh", "-c", ${JSON.stringify(handles)}], { interactive: true });
    }
    console.log("survived");`;
  const proc = await quiet.start(program(cwd, code), { pty: true, timeout: "1m" });
  for (let count = 0; count < 10; count++) {
    await proc.expect("ready");
    await proc.press("ctrl+c");
  }
  await proc.expect("survived");
  await proc.done();
});

it("turns the echo on again after it has stopped a password prompt", needs.pty, async (cwd) => {
  const prompt = "stty -echo </dev/tty; echo asked; sleep 99";
  const code =
    `const show = () => console.log(quiet.runSync("stty -a </dev/tty").text().match(/-?echo\\b/)[0]);
    const prompt = ${JSON.stringify(prompt)};
    await quiet.wait(prompt, "asked");
    show();
    const server = await quiet.start("sleep 99");
    await quiet.wait(prompt, "asked", { stdin: "inherit" });
    show();
    await server.stop();
    await quiet.start(prompt, { ready: "asked" });
    process.exit(0);`;
  const via = (argv) => ["env", "sh", "-c", '"$@"; stty -a', "sh", ...argv];
  const lines = await quiet.run(program(cwd, code), { via, pty: true, timeout: "1m" }).lines();
  assert.deepEqual(lines.slice(0, 2), ["echo", "echo"]);
  assert.match(lines.slice(2).join(" "), / echo /);
});
