import assert from "node:assert/strict";
import { collect, it, needs, quiet } from "../../../support/harness.js";

it("gives an item at a RegExp separator while the command runs", async () => {
  for (const separator of [/\r\n|\n/, /\n+/]) {
    const proc = await quiet.start("cat", { timeout: "20s" });
    const lines = proc.lines({ separator });
    await proc.send("a\n");
    assert.equal((await lines.next()).value, "a");
    await proc.send("\nb\n");
    await proc.end();
    assert.deepEqual(["a", ...await collect(lines)], (await proc.done()).lines(separator));
  }
});

it("gives the same lines in a pty by every route", needs.pty, async () => {
  const argv = ["printf", "a\\r\\nb\\n\\nc\\rd\\r\\r\\ne\\r"];
  const heard = [];
  const result = await quiet.run(argv, { pty: true, onLine: (line) => heard.push(line) });
  assert.deepEqual(result.lines(), ["a", "b", "", "c\rd", "e\r"]);
  assert.deepEqual(heard, result.lines());
  assert.deepEqual(await collect(quiet.run(argv, { pty: true })), result.lines());
  for (const separator of [undefined, "\n", "\r", /\n+/, "c"]) {
    const proc = await quiet.start(argv, { pty: true });
    assert.deepEqual(await collect(proc.lines({ separator })), result.lines(separator));
  }
});
