import assert from "node:assert/strict";
import { it, needs, program, quiet } from "../../../support/harness.js";

const { start } = quiet;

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
  const child = "set +eu; trap 'echo INT; n=1' INT; trap 'echo TERM' TERM; echo ready; " +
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
