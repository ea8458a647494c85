import assert from "node:assert/strict";
import { it, needs, quiet, writeFile } from "../../support/harness.js";
import { onScreen, uiProgram } from "../../support/ui.js";

it("gives the rest of yes or no to no other question", needs.pty, async (dir) => {
  const code = `const all = [await confirm("One?"), await ask("Two?"), await confirm("Three?"),
      await confirm("Four?", { default: true }), await ask("Five?"), await confirm("Six?", { default: true })];
    console.log("got " + all);`;
  const [proc, view] = await onScreen(uiProgram(dir, code), { cols: 60, rows: 40 });
  const answers = {
    One: "yes\r",
    Two: "Ada\r",
    Three: "no\r",
    Four: "n",
    Five: "oak\r",
    Six: "o\rn",
  };
  for (const [question, keys] of Object.entries(answers)) {
    await view.expect(`${question}?`);
    await proc.send(keys);
  }
  await view.expect("got true,Ada,false,false,oak,false");
  await proc.done();
});

it("drops what was typed during a command or a spinner", needs.pty, async (dir) => {
  const code = `const { existsSync } = await import("node:fs");
    await run("sleep 0.3; echo building; until [ -e a ]; do sleep 0.01; done", { cwd: ${
    JSON.stringify(dir)
  } });
    const first = await select("Pick", ["a", "b"]);
    await spinner("Wait", async () => {
      do await new Promise((resolve) => setTimeout(resolve, 300));
      while (!existsSync(${JSON.stringify(`${dir}/b`)}));
    });
    console.log("got " + [first, await ask("Name?")]);`;
  const [proc, view] = await onScreen(uiProgram(dir, code), { cols: 200, rows: 30 });
  await view.expect(/^\S+ +building/m);
  await proc.send("\rearly");
  await view.expect("early");
  writeFile(`${dir}/a`, "");
  await view.expect("Pick");
  await proc.send("\x1b[B\r");
  await view.expect("Wait");
  await proc.send("sooner");
  await view.expect("sooner");
  writeFile(`${dir}/b`, "");
  await view.expect("Name?");
  await proc.send("Ada\r");
  await view.expect("got b,Ada");
  await proc.done();
});

it("takes answers that a program gave ahead, however long", needs.pty, async (dir) => {
  const code = `const all = [await ask("A?"), await confirm("B?"), await ask("C?")];
    console.log("got " + all);`;
  const long = "é1y".repeat(1000);
  const options = { pty: { cols: 80, rows: 24 }, input: "Ada\nyes\nes\n" };
  assert.match(await quiet.run(uiProgram(dir, code), options).text(), /got Ada,true,es$/);
  const [proc, view] = await onScreen(uiProgram(dir, code));
  await view.expect("A?");
  await proc.send(`${long}z\x7f\x1b[D!\ryC\r`);
  assert.ok((await proc.done()).stdout.includes(`got ${long.slice(0, -1)}!y,true,C`));
});

it("draws a question on a terminal that reports no size", needs.pty, async (dir) => {
  const code = `await quiet.run("stty cols 0 rows 0", { stdin: "inherit" });
    console.log("got " + await select("Pick a host", ["first", "second"]));`;
  const [proc, view] = await onScreen(uiProgram(dir, code));
  await view.expect(/Pick a host\n.*first\n.*second/);
  await proc.press("enter");
  await view.expect("got first");
  await proc.done();
});

it("keeps the order of a paste that has several lines", needs.pty, async (dir) => {
  const code = `console.log("got " + JSON.stringify(await ask("Notes?", { multiline: true })));`;
  const [proc, view] = await onScreen(uiProgram(dir, code));
  await view.expect("Notes?");
  await proc.send("ab cd\réf\r\r");
  await view.expect('got "ab cd\\néf"');
  await proc.done();
});

it("takes a paste that begins with a tab", needs.pty, async (dir) => {
  const code = `console.log("got", JSON.stringify(await ask("Notes?", { multiline: true })));`;
  const [proc, view] = await onScreen(uiProgram(dir, code));
  await view.expect("Notes?");
  await proc.send("first\r");
  await view.expect("first");
  await proc.send("\t\tan indented line of code\r\r");
  await view.expect('got "first\\n\\t\\tan indented line of code"');
  await proc.done();
});

it("edits after a long paste of several lines, and leaves what follows", needs.pty, async (dir) => {
  const lines = Array.from({ length: 600 }, (_, index) => `\t😀 line ${index} of the notes`);
  const code = `const notes = await ask("Notes?", { multiline: true });
    console.log("got", notes === ${
    JSON.stringify(`a${lines.join("\n")}\nend`)
  }, await ask("Next?"));`;
  const [proc, view] = await onScreen(uiProgram(dir, code));
  await view.expect("Notes?");
  await proc.send(`a${lines.join("\r\n")}\r`);
  await view.expect("line 599");
  await proc.send("edx\x7f\x1b[Dn\x1b[C\r\rmore\r");
  await view.expect("got true more");
  await proc.done();
});

it(
  "drops a sentence that answers a confirmation, and no answer after it",
  needs.pty,
  async (dir) => {
    const code =
      `console.log("got", await confirm("One?"), await confirm("Two?"), await ask("Word?"));`;
    const [proc, view] = await onScreen(uiProgram(dir, code));
    await view.expect("One?");
    await proc.send("no, thanks\ryes \rescape\r");
    await view.expect("got false true escape");
    await proc.done();
  },
);

it("puts a cleanup's question after Ctrl-C, and none of the script's", needs.pty, async (dir) => {
  const code = `onExit(async () => console.log("got", await ask("Keep?")));
    await Promise.all([ask("One?"), ask("Two?")]);`;
  const [proc, view] = await onScreen(uiProgram(dir, code));
  await view.expect("One?");
  await proc.press("ctrl+c");
  await view.expect("Keep?");
  await proc.sendLine("all");
  assert.equal((await proc.exited).signal, "SIGINT");
  assert.match(view.text(), /got all/);
  assert.doesNotMatch(view.text(), /Two/);
});
