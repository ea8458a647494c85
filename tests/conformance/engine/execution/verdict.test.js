import assert from "node:assert/strict";
import { ExitError, SignalError } from "runwell";
import { failure, it, quiet } from "../../../support/harness.js";

const { run } = quiet;

it("tells a signal from a status", async () => {
  const { result } = await failure(run(["sh", "-c", "kill -USR2 $$"]), SignalError, /SIGUSR2/);
  assert.deepEqual([result.exitCode, result.signal, result.exited], [null, "SIGUSR2", false]);
  assert.equal((await failure(run("exit 140"), ExitError)).result.signal, null);
});

it("takes okExitCodes as the whole list", async () => {
  await failure(run("true", { okExitCodes: [1] }), ExitError, /exit status: 0/);
  assert.ok((await run("false", { okExitCodes: [1] })).success);
});
