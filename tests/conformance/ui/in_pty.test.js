import assert from "node:assert/strict";
import { onScreen, uiProgram } from "../../support/ui.js";
import { assertGone, it, needs, pidsIn, quiet } from "../../support/harness.js";

it("asks in turn, asks again, and hides a password", needs.pty, async (dir) => {
  const code =
    `const all = await Promise.all([ask("Age?", { type: "integer" }), select("Pick", ["a", "b"]), confirm("Sure?"), password("Key?"), ask("Last?", { default: "d" })]);
    console.log("got %s,%s,%s,%o,%s", ...all);`;
  const [proc, view] = await onScreen(uiProgram(dir, code), { cols: 60, rows: 30 });
  await view.expect("Age?");
  assert.doesNotMatch(view.text(), /Pick/);
  await proc.send("x\r");
  await view.expect("Give a whole number");
  await proc.send("\x7f7\r");
  await view.expect("Pick");
  await proc.press("down");
  await proc.press("enter");
  await view.expect("Sure?");
  await proc.send("y");
  await view.expect("Key?");
  await proc.send("hunter22\r");
  await view.expect("Last?");
  await proc.press("enter");
  await view.expect("got 7,b,true,***,d");
  assert.doesNotMatch((await proc.done()).stdout, /hunter/);
});

it(
  "holds logs back, and leaves the terminal and the keys to the next command",
  needs.pty,
  async (dir) => {
    const code = `const mode = () => quiet.run("stty -g", { stdin: "inherit" }).text();
    const before = await mode();
    const asking = ask("Name?");
    await quiet.run("until [ -e asked ]; do sleep 0.01; done", { cwd: ${JSON.stringify(dir)} });
    await run("echo logged", { id: false });
    await quiet.run(["touch", ${JSON.stringify(`${dir}/logged`)}]);
    await asking;
    console.log("same: " + (before === await mode()));
    console.log("read " + await quiet.run("head -n 1", { stdin: "inherit" }).text());`;
    const [proc, view] = await onScreen(uiProgram(dir, code));
    await view.expect("Name?");
    await quiet.run("touch asked; until [ -e logged ]; do sleep 0.01; done", { cwd: dir });
    await proc.send("Ada");
    await view.expect("Ada");
    assert.doesNotMatch(view.text(), /logged/);
    await proc.press("enter");
    await view.expect(/Ada\nRunning echo logged\n +logged\n[^]*same: true/);
    await proc.sendLine("keys");
    await view.expect("read keys");
    await proc.done();
  },
);

it("takes Ctrl-C for SIGINT", needs.pty, async (dir) => {
  const code = `const { pid } = await quiet.start("sleep 99");
    try { await ask("pid " + pid + "?"); } finally { console.log("went on"); }`;
  const [proc, view] = await onScreen(uiProgram(dir, code));
  await view.expect(/pid \d+\?/);
  const pids = pidsIn(view.text());
  await proc.press("ctrl+c");
  const { signal, stdout } = await proc.exited;
  assert.equal(signal, "SIGINT");
  assert.ok(
    !stdout.includes("went on") &&
      stdout.lastIndexOf("\x1b[?25h") > stdout.lastIndexOf("\x1b[?25l"),
  );
  assertGone(pids);
});

it("shares the footer, follows a resize, and clears it at a signal", needs.pty, async (dir) => {
  const code = `progress("Copy", { total: 4 }).advance(); console.log("above");
    await spinner("Wait", run("sleep 99", { printer: "live" }));`;
  const [proc, view] = await onScreen(uiProgram(dir, code), { cols: 80, rows: 12 });
  await view.expect(/above\n+. Copy █+░+ 25%, 1 of 4, .*left\n. Wait .*\n. .* sleep 99$/);
  proc.resize(30, 12);
  await view.expect(/^. Copy 25%, 1 of 4.*…?\n. Wait/m);
  proc.kill("SIGTERM");
  assert.equal((await proc.exited).signal, "SIGTERM");
  await view.expect(/^(?![^]*Wait \d[^]*sleep 99$)[^]*above/);
});

it("names the flag that a question needs on Deno", needs.deno, needs.pty, async (dir) => {
  const [, view] = await onScreen(uiProgram(dir, 'await ask("Name?");', ["--no-prompt"]));
  await view.expect("needs --allow-env");
});

it("makes a command wait once too much of its log is held", needs.pty, async (dir) => {
  const code = `const asking = ask("Name?");
    await quiet.run("until [ -e asked ]; do sleep 0.01; done", { cwd: ${JSON.stringify(dir)} });
    const result = await tryRun(["yes", "x".repeat(999)], { timeout: 1000, maxOutput: 2e7 });
    console.log("held " + result.timedOut + " " + (result.stdoutBytes.length < 4e6));
    process.exit();`;
  const [proc, view] = await onScreen(uiProgram(dir, code));
  await view.expect("Name?");
  await quiet.run("touch asked", { cwd: dir });
  await proc.expect("held true true");
  await proc.done();
});
