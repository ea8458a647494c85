import assert from "node:assert/strict";
import fs from "node:fs";
import { AbortError, SpawnError } from "runwell";
import { failure, it, quiet, readFile, screen } from "../../../support/harness.js";

const { run, tryRun } = quiet;

const THIRD_TIME = "echo >>n; cat; wc -l <n | tr -d ' '; test $(wc -l <n) -ge 3";

it("retries, and leaves one attempt's output in a file", async (cwd) => {
  const output = screen();
  const stdout = [{ file: "out", exclusive: true }, { file: "all", append: true }];
  await run(THIRD_TIME, {
    cwd,
    input: "#",
    stdout,
    output,
    printer: "command",
    retry: { times: 5, delay: 2, factor: 3 },
  });
  assert.deepEqual([readFile(`${cwd}/out`), readFile(`${cwd}/all`)], ["#3\n", "#1\n#2\n#3\n"]);
  assert.equal(output.text.match(/Running/g).length, 3);
  assert.match(output.text, /Attempt 1 of 6 failed. Retrying in 2ms[^]*Retrying in 6ms/);
});

it("retries only what is worth it", async (cwd) => {
  const seen = [];
  const retry = { times: 2, delay: 0, when: (result) => seen.push(result.timedOut) < 4 };
  await tryRun("sleep 99", { retry, timeout: 20 });
  await tryRun("kill $$", { retry });
  await failure(run(["no-such"], { retry }), SpawnError);
  assert.deepEqual(seen, [true, true, false, false]);
  await failure(
    run("touch a", { cwd, retry: 1, input: new ReadableStream() }),
    TypeError,
    /replayed/,
  );
  assert.deepEqual(fs.readdirSync(cwd), []);
});

it("stops retrying at once on abort", async () => {
  const controller = new AbortController();
  const printer = { warn: () => setTimeout(() => controller.abort()) };
  await failure(
    run("false", { printer, signal: controller.signal, retry: { times: 1, delay: "1h" } }),
    AbortError,
  );
});
