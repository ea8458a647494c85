import assert from "node:assert/strict";
import test from "node:test";
import { finishLine, noPaint } from "../../../../src/printers/shared/wording.ts";
import { resultOf } from "../../../support/printed.js";

test("words each way to end", async () => {
  const cases = [
    [{}, {}, "exit status 0 (successful)"],
    [{ exitCode: 3 }, {}, "exit status 3 (failed)"],
    [{ exitCode: 3 }, { okExitCodes: [3] }, "exit status 3 (successful)"],
    [{ signal: "SIGSEGV" }, {}, "signal SIGSEGV (failed)"],
    [{ delay: Infinity }, { timeout: 1 }, "signal SIGTERM (timed out)"],
  ];
  for (const [reply, options, ending] of cases) {
    const line = finishLine(await resultOf(reply, options), noPaint);
    assert.equal(line, `Finished in 1.234 seconds with ${ending}`);
  }
});
