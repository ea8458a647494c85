import assert from "node:assert/strict";
import { ExitError } from "runwell";
import { failure, it, quiet } from "../../support/harness.js";

const { run, tryRun } = quiet;

it("describes a run in its result", async () => {
  const result = await tryRun("printf '\\357\\273\\277a\\r\\n\\nb\\n'; exit 3");
  assert.deepEqual(
    [result.exitCode, result.success, result.failed, result.exited, result.timedOut],
    [3, false, true, true, false],
  );
  assert.equal(result.stdout, "\uFEFFa\r\n\nb\n");
  assert.equal(result.text(), "a\r\n\nb");
  assert.deepEqual(result.lines(), ["a", "", "b"]);
  assert.ok(result.pid > 1 && result.durationMs > 0);
});

it("has shortcuts on the promise", async () => {
  assert.deepEqual(await run(["echo", '{"a":1}']).json(), { a: 1 });
  await failure(run("echo nope").json(), SyntaxError, /`echo nope` is not JSON/);
  assert.deepEqual(await run("printf a,b,").lines(","), ["a", "b"]);
  assert.deepEqual(await run("printf a").bytes(), new Uint8Array([97]));
  assert.equal(await tryRun("true").ifSuccess(() => "yes"), "yes");
  assert.equal((await tryRun("false").ifSuccess(() => "yes")).exitCode, 1);
  assert.equal(await run("exit 2").ifFailure((result) => result.exitCode), 2);
  await failure(run("false").text(), ExitError);
});
