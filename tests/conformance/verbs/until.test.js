import assert from "node:assert/strict";
import { SpawnError, TimeoutError } from "runwell";
import { failure, it, quiet } from "../../support/harness.js";

const { until } = quiet;

it("reruns until a condition holds", async (dir) => {
  const count = "echo >>n; test $(wc -l <n) -gt 1 && wc -l <n";
  const options = { cwd: dir, interval: 1 };
  assert.equal((await until(count, "3", options)).text().trim(), "3");
  assert.equal((await until(count, /5/g, options)).text().trim(), "5");
  await until(count, (result) => Promise.resolve(Number(result.text()) > 6), options);
  await failure(
    until("echo no", "yes", { within: 300, interval: 100 }),
    TimeoutError,
    /stdout: no/,
  );
  await failure(until("sleep 99", "yes", { within: 50 }), TimeoutError, /within 50ms/);
  await failure(until(["no-such"], "yes"), SpawnError);
});
