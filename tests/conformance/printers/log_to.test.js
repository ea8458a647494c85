import assert from "node:assert/strict";
import { logTo, tryRun } from "runwell";
import { it } from "../../support/harness.js";

it("logs to a logger by level", async () => {
  const seen = [];
  const level = (name) => (message) => seen.push(`${name} ${message}`);
  const printer = logTo({ info: level("info"), warn: level("warn"), error: level("error") });
  await tryRun("echo bad >&2; exit 1", { printer, label: "l" });
  assert.match(seen.join("\n"), /^info \[l\] Running .*\nwarn \[l\] bad\nerror \[l\] Finished/);
});
