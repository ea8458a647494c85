import assert from "node:assert/strict";
import { quote } from "runwell";
import { failure, it, needs, quiet, writeFile } from "../../support/harness.js";
import { onScreen, uiProgram } from "../../support/ui.js";

it("steps aside for an editor, and comes back", needs.pty, async (dir) => {
  const tool = writeFile(
    `${dir}/tool`,
    "echo editing; sleep 0.3; echo waited; read line; echo closed",
  );
  const code = `const bar = progress("Busy");
    await quiet.with({ env: { VISUAL: "sh" } }).editor(${JSON.stringify(tool)});
    await quiet.run("head -n 1", { stdin: "inherit" });
    bar.end();`;
  const [proc, view] = await onScreen(uiProgram(dir, code));
  await proc.expect("editing");
  await view.expect("waited");
  assert.doesNotMatch(view.text(), /Busy/);
  await proc.sendLine("");
  await view.expect(/closed\n+. Busy/);
  await proc.sendLine("");
  assert.match((await proc.done()).stdout, /editing\r\nwaited\r\n\r\nclosed/);
});

it("gives Ctrl-C to an interactive command, and lets owners take turns", needs.pty, async (dir) => {
  const code = `const options = { interactive: true };
    const first = quiet.tryRun(["sh", "-c", "echo first; exec sleep 99"], options);
    const late = await quiet.tryRun("echo never", { ...options, timeout: 1 });
    const second = quiet.run('echo second; read a; echo "read $a"', options);
    console.log("queued");
    const name = await ask("Name?");
    console.log("got " + [(await first).signal, late.timedOut, (await second).success, name]);`;
  const [proc, view] = await onScreen(uiProgram(dir, code));
  await view.expect(/first[^]*queued|queued[^]*first/);
  assert.doesNotMatch(view.text(), /second|Name/);
  await proc.press("ctrl+c");
  await view.expect("second");
  await proc.sendLine("keys");
  await view.expect(/read keys[^]*Name\?/);
  await proc.send("Ada\r");
  await view.expect("got SIGINT,true,true,Ada");
  assert.doesNotMatch((await proc.done()).stdout, /never/);
});

it("inherits the streams that an interactive call does not name", async (dir) => {
  const code = `const runner = quiet.with({ stdout: "null", input: "other" });
    await runner.run("head -c 3", { interactive: true });
    const picked = await runner.run("cat", { interactive: true, input: "x", stdout: "capture" });
    console.log(picked.stdout);`;
  assert.equal(await quiet.run(uiProgram(dir, code), { input: "own" }).text(), "ownx");
  await failure(quiet.run("true", { interactive: true, pty: true }), TypeError, /with pty/);
  assert.throws(() => quiet.runSync("true", { interactive: true }), /cannot have interactive/);
});

it("gives the shell its whole screen at Ctrl-Z, until fg", needs.pty, async (dir) => {
  const code = `await spinner("Busy", quiet.run("until [ -e end ]; do sleep 0.05; done"));`;
  const line = await quiet.run(uiProgram(dir, code), { dryRun: true }).then(({ command }) =>
    command
  );
  const [proc, view] = await onScreen(["bash", "--norc", "--noprofile", "-i"], {
    cols: 200,
    rows: 12,
  });
  await proc.sendLine(`HISTFILE=; cd ${quote(dir)}; ${line}`);
  for (let round = 0; round < 2; round++) {
    // The script listens for Ctrl-Z from the turn after its first frame.
    await view.expect(/Busy \d+\.\ds$/);
    const frame = view.text().match(/Busy (\S+)\s*$/)[1];
    await view.expect(new RegExp(`Busy (?!${frame})\\d+\\.\\ds$`));
    await proc.press("ctrl+z");
    await view.expect(/Stopped(?![^]*Busy \d)/);
    await proc.sendLine(`bg; sleep 0.6; seq 30; echo -n row${round}''end; read`);
    await view.expect(`row${round}end`);
    assert.equal(view.cursor.row, 11);
    assert.doesNotMatch(view.text(), /Busy/);
    await proc.sendLine("\nfg");
  }
  writeFile(`${dir}/end`, "");
  await view.expect("✓ Busy");
  await proc.sendLine("exit");
  await proc.done();
});
