import assert from "node:assert/strict";
import fs from "node:fs";
import { it, quiet } from "../../../support/harness.js";

it("starts nothing and touches no file in a dry run", async (dir) => {
  const dry = quiet.with({ dryRun: true, cwd: dir });
  const result = await dry.run("touch a; exit 1", { stdout: { file: "out" } });
  assert.deepEqual([result.success, result.dryRun, result.stdout], [true, true, ""]);
  await dry.wait("touch b", "never");
  await dry.until("touch c", "never");
  const proc = await dry.start(["no-such-program"]);
  await proc.sendLine("x");
  await proc.expect("never");
  assert.ok((await proc.stop()).success);
  assert.equal(await dry.test("-e a"), false);
  assert.deepEqual(fs.readdirSync(dir), []);
});

it("runs no command substitution of a test expression in a dry run", async (cwd) => {
  for (const expression of ['-z "$(touch a)"', '-z "`touch b`"']) {
    await quiet.test(expression, { cwd, dryRun: true });
  }
  assert.deepEqual(fs.readdirSync(cwd), []);
});
