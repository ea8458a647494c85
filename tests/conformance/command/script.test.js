import assert from "node:assert/strict";
import { script } from "runwell";
import { isDeno, it, quiet, writeFile } from "../../support/harness.js";

const { run } = quiet;

it("runs a script under this runtime", async (dir) => {
  const code = "console.log((globalThis.Deno?.args ?? process.argv.slice(2)).join('|'))";
  for (const source of [{ code }, writeFile(`${dir}/s.mjs`, code)]) {
    assert.equal(await run(script(source, ["--a", "b c"])).text(), "--a|b c");
  }
  const reads = await quiet.tryRun(script({ code: "process.env.HOME" }));
  assert.equal(reads.success, !isDeno);
});
