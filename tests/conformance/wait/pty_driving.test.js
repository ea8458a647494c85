import assert from "node:assert/strict";
import { ExpectError, TimeoutError } from "runwell";
import { testApp } from "runwell/testing";
import { failure, it, needs, quiet, writeFile } from "../../support/harness.js";
import { onScreen, uiProgram } from "../../support/ui.js";

it("ends a line with Enter in a pty, and with LF elsewhere", needs.pty, async () => {
  for (const [pty, end] of [[true, "0d"], [{ raw: true }, "0a"], [false, "0a"]]) {
    const proc = await quiet.start("stty raw || :; echo go; head -c 2 | od -An -tx1", {
      pty,
      ready: "go",
    });
    await proc.sendLine("a");
    assert.match((await proc.done()).stdout, new RegExp(`61 ${end}`));
    const reader = await quiet.start('read x; echo "<$x>"', { pty });
    await reader.sendLine("a");
    assert.match((await reader.done()).stdout, /<a>/);
  }
});

it("answers runwell's own questions with sendLine and press", needs.pty, async (dir) => {
  const code = 'console.log("got", await ask("Name?"), await confirm("Sure?"));';
  const [proc, view] = await onScreen(uiProgram(dir, code));
  await view.expect("Name?");
  await proc.sendLine("Ada");
  await view.expect("Sure?");
  await proc.press("n");
  await proc.done();
  assert.match(view.text(), /got Ada false/);
});

it("presses a plain character as it is", async () => {
  const cat = await quiet.start("cat");
  for (const key of ["n", "Y", "+", "é", "👍🏽"]) await cat.press(key);
  await failure(cat.press("yes"), TypeError, /Unknown key/);
  await cat.end();
  assert.equal((await cat.done()).stdout, "nY+é👍🏽");
});

it("has on the screen whatever the script has awaited", needs.pty, async () => {
  for (let round = 0; round < 5; round++) {
    const [proc, view] = await onScreen("read x; printf one; read x; seq 20000; printf end");
    await proc.sendLine();
    await proc.expect("one");
    assert.deepEqual([view.cursor, view.text()], [{ row: 1, column: 3 }, "\none"]);
    proc.resize(30, 4);
    assert.equal(view.lines().length, 4);
    await proc.sendLine();
    await proc.done();
    assert.equal(view.text(), "19998\n19999\n20000\nend");
  }
});

it("gives each character the cells that a terminal does", needs.pty, async () => {
  const widths = {
    "😀": 2,
    "✅": 2,
    "❤️": 2,
    "👍🏽": 2,
    "👩‍💻": 2,
    "🇨🇭": 2,
    "漢": 2,
    "e\u0301": 1,
    "✓": 1,
    "1": 1,
  };
  for (const [text, width] of Object.entries(widths)) {
    const [proc, view] = await onScreen(["printf", "%s", `${text}|`]);
    await proc.done();
    assert.deepEqual([view.text(), view.cursor.column], [`${text}|`, width + 1]);
  }
});

it(
  "names the pager in which a command timed out",
  needs.pty,
  needs.program("less"),
  async (dir) => {
    await quiet.run("seq -f 'line %g.' 500 >new", { cwd: dir });
    writeFile(`${dir}/old`, "");
    const env = { GIT_PAGER: "less", LESS: null, TERM: "xterm" };
    const options = { cwd: dir, pty: true, env, ready: "line 15." };
    const proc = await quiet.start("git diff --no-index old new", {
      ...options,
      idleTimeout: "3s",
    });
    const names = /still running in its terminal: git, .*less\n.*a pager waits/;
    await failure(proc.expect("line 400.", { timeout: 10 }), ExpectError, names);
    await failure(proc.done(), TimeoutError, names, /line 15\./);
    const piped = await failure(quiet.run("sleep 99", { timeout: 10 }), TimeoutError);
    assert.doesNotMatch(piped.message, /still running/);
  },
);

it("reads a line whose last character comes in two pieces", async () => {
  const lines = [];
  const app = testApp(async ({ readLine }) => lines.push(await readLine(), await readLine()));
  await app.run();
  for (const byte of new TextEncoder().encode("café\n😀")) await app.send(new Uint8Array([byte]));
  await app.send(new Uint8Array([0xc3]));
  await app.end();
  assert.deepEqual(lines, ["café", "😀\uFFFD"]);
});

it("matches at the start of output that has a byte-order mark", async () => {
  const utf8 = String.raw`printf '\357\273'; sleep 0.05; printf '\277ready\357\273\277!'`;
  const { match } = await quiet.wait(utf8, /^ready.!/);
  assert.equal(match.text, "ready\uFEFF!");
  const utf16 = await quiet.start(String.raw`printf '\377\376o\000k\000' >&2`);
  await utf16.expect(/^ok/);
});
