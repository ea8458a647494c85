import assert from "node:assert/strict";
import { script } from "runwell";
import { fixture, isDeno, it, needs, quiet } from "../../../support/harness.js";

const { run } = quiet;

it("leaves nothing after 500 races of exit, abort and timeout", needs.linux, async () => {
  const result = await run(
    script(fixture("stress.js"), [], { runtimeArgs: isDeno ? ["-A"] : [] }),
  );
  const { before, after, outcomes } = result.json();
  assert.deepEqual(after, before);
  assert.deepEqual(outcomes, ["AbortError", "TimeoutError", "success"]);
  assert.equal(result.stderr, "");
});
