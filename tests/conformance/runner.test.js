import assert from "node:assert/strict";
import fs from "node:fs";
import { it, quiet } from "../support/harness.js";

it("runs runners with different directories at once", async (dir) => {
  const outer = quiet.with({ cwd: dir });
  for (const name of ["a", "b"]) fs.mkdirSync(`${dir}/${name}`);
  const found = await Promise.all(["a", "b"].map((cwd) => outer.with({ cwd }).run("pwd").text()));
  assert.deepEqual(found, [`${dir}/a`, `${dir}/b`]);
  assert.ok(Object.isFrozen(outer.options) && outer.options.cwd === dir);
});
