import assert from "node:assert/strict";
import { ExpectError } from "runwell";
import { screen } from "runwell/testing";
import { onScreen } from "../../support/ui.js";
import { failure, it, needs, quiet, readFile, writeFile } from "../../support/harness.js";

it("shows less, through a scroll and a resize", needs.pty, needs.program("less"), async (dir) => {
  await quiet.run("seq -f 'line %g.' 100 > text", { cwd: dir });
  const [proc, view] = await onScreen(["less", `${dir}/text`], { cols: 40, rows: 5 });
  await view.expect("line 4.");
  await proc.press("down");
  await view.expect(/^line 2\.\n[^]*line 5\.\n:/);
  assert.deepEqual([view.lines().length, view.cursor], [5, { row: 4, column: 1 }]);
  proc.resize(40, 8);
  await view.expect("line 8.");
  await failure(view.expect("line 50.", { timeout: 20 }), ExpectError, /\| line 8\./);
  await proc.send("q");
  await failure(view.expect("line 50."), ExpectError, /ended before/);
});

it("edits a file in vim", needs.pty, needs.program("vim"), async (dir) => {
  const file = writeFile(`${dir}/text`, "one\n");
  const [proc, view] = await onScreen(["vim", "-u", "NONE", "-i", "NONE", "-n", file]);
  await view.expect(/^one\n~/);
  await proc.send("otwo");
  await view.expect(/^one\ntwo\n~/);
  await proc.send("\x1b:wq\r");
  await proc.done();
  assert.equal(readFile(file), "one\ntwo\n");
});

it("answers a query for the cursor's position", needs.pty, async () => {
  const [, view] = await onScreen("stty raw -echo; printf 'ab\\033[6n'; head -c 6 | tail -c 4");
  await view.expect("ab1;3R");
  await failure(screen(await quiet.start("true")), TypeError, /pty/);
});
