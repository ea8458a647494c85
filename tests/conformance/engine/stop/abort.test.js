import assert from "node:assert/strict";
import { getEventListeners } from "node:events";
import fs from "node:fs";
import { AbortError } from "runwell";
import { failure, it, quiet } from "../../../support/harness.js";

const { tryRun } = quiet;

it("starts nothing when the signal is already aborted", async (cwd) => {
  const signal = AbortSignal.abort("why");
  const error = await failure(
    tryRun("touch a", { cwd, signal, stdout: { file: "b", atomic: false } }),
    AbortError,
  );
  assert.deepEqual([error.cause, fs.readdirSync(cwd)], ["why", []]);
});

it("leaks no listener on a shared signal", async () => {
  const { signal } = new AbortController();
  const runner = quiet.with({ signal, concurrency: 20 });
  await Promise.all(Array.from({ length: 1000 }, () => runner.run(["true"])));
  assert.equal(getEventListeners(signal, "abort").length, 0);
});
