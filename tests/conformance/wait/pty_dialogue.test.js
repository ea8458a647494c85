import assert from "node:assert/strict";
import { it, needs, quiet } from "../../support/harness.js";

const { start } = quiet.with({ pty: true });

it("does not match the echo of what was sent", needs.pty, async () => {
  const proc = await start("read a; echo got $a");
  await proc.sendLine("hello");
  assert.equal((await proc.expect("hello")).before, "got ");
});

it("holds 1,000 rounds with a calculator", needs.pty, async () => {
  const calc = await start("while printf '> '; read e; do echo $(($e)); done");
  await calc.expect("> ");
  for (let i = 0; i < 1000; i++) {
    await calc.sendLine(`${i} + 1`);
    assert.equal((await calc.expect(/\d+\n/)).text, `${i + 1}\n`);
    await calc.expect("> ");
  }
  await calc.end();
  await calc.exited;
});

it("drives bash, with job control", needs.pty, async () => {
  const bash = await start("bash --norc -i", {
    env: { PS1: "go> ", TERM: "xterm", HISTFILE: "" },
    killSignal: "SIGHUP",
  });
  await bash.expect("go> ");
  await bash.sendLine("sh -c 'echo started; exec sleep 99'");
  assert.equal((await bash.expect("started")).before.trim(), "");
  await bash.press("ctrl+z");
  await bash.expect(/Stopped[^]*go> /);
  await bash.sendLine("kill -9 %1; echo $((6 * 7))");
  await bash.expect(/42[^]*go> /);
  await bash.press("up");
  await bash.press("enter");
  await bash.expect(/42[^]*go> /);
  await bash.send(`: ${"x".repeat(200)}; echo END`);
  await bash.press("enter");
  assert.equal((await bash.expect("END")).before.trim(), "");
  await bash.stop();
});

it("drives Node's REPL", needs.pty, needs.program("node"), async () => {
  const repl = await start("node", { env: { TERM: "xterm", NODE_REPL_HISTORY: "" } });
  await repl.expect("> ");
  await repl.sendLine("20 + 22");
  assert.equal((await repl.expect(/\d\d/)).text, "42");
  await repl.end();
  await repl.done();
});

it("drives ssh-keygen", needs.pty, needs.program("ssh-keygen"), async (cwd) => {
  const keygen = await start("ssh-keygen -q -t ed25519 -f key", {
    cwd,
    env: { SSH_ASKPASS_REQUIRE: "never" },
  });
  for (const prompt of [/Enter passphrase.*: /, /again: /]) {
    await keygen.expect(prompt);
    await keygen.sendLine("a long phrase");
  }
  await keygen.done();
  assert.match(
    await quiet.run("ssh-keygen -y -P 'a long phrase' -f key", { cwd }).text(),
    /^ssh-ed/,
  );
});
