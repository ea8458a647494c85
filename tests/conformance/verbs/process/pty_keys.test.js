import assert from "node:assert/strict";
import { createRunner, SignalError } from "runwell";
import { failure, it, needs, pidsIn, program, quiet } from "../../../support/harness.js";

const { start } = quiet.with({ pty: true });

it("turns ctrl+c into SIGINT, and end() into the end of input", needs.pty, async () => {
  const sleeper = await start("echo ready; exec sleep 99");
  await sleeper.expect("ready");
  await sleeper.press("ctrl+c");
  await failure(sleeper.done(), SignalError, /SIGINT/);
  const counter = await start("wc -c; cat", { pty: { echo: false } });
  await counter.send("no line end");
  await counter.end();
  assert.equal((await counter.done()).text().trim(), "11");
});

it("connects the real terminal with interact, and restores it", needs.pty, async (dir) => {
  const inner =
    "echo ready; read a; until [ \"$(stty size)\" = '9 33' ]; do sleep 0.02; done; echo got $a; read a";
  const endings = [
    ["", undefined],
    ["process.on('SIGUSR2', () => process.exit(0));", "USR2"],
    ["process.on('SIGUSR2', () => setTimeout(() => { throw new Error('boom'); }));", "USR2"],
    ["", "TERM"],
  ];
  for (const [ending, signal] of endings) {
    const { command } = await quiet.run(
      program(
        dir,
        `${ending} console.log("pid", process.pid + ";");
        const proc = await quiet.start(${JSON.stringify(inner)}, { pty: true });
        await proc.expect("ready"); const ended = proc.interact(); console.log("yours"); await ended;`,
      ),
      { dryRun: true },
    );
    const outer = await start(
      `a=$(stty -g); ${command} || :; [ $a = $(stty -g) ] && echo restored`,
    );
    const [pid] = pidsIn((await outer.expect(/pid \d+;/)).text);
    await outer.expect("yours");
    outer.resize(33, 9);
    await outer.sendLine("keys");
    await outer.expect("got keys");
    await (signal
      ? createRunner({ printer: "null" }).run(`kill -${signal} ${pid}`)
      : outer.press("enter"));
    await outer.expect("restored");
    await outer.done();
  }
});

it("presses keys as a terminal sends them", needs.pty, async () => {
  const keys = "enter tab escape backspace up down right left ctrl+a ctrl+z".split(" ");
  const bytes = "\r\t\x1b\x7f\x1b[A\x1b[B\x1b[C\x1b[D\x01\x1a";
  const proc = await start(`head -c ${bytes.length}`, { pty: { raw: true } });
  for (const key of keys) await proc.press(key);
  assert.equal((await proc.done()).stdout, bytes);
  await failure(proc.press("entr"), TypeError, /"enter"/);
});
