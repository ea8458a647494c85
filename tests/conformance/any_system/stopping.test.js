import assert from "node:assert/strict";
import process from "node:process";
import { AbortError, pipe, sh, SignalError, TimeoutError } from "runwell";
import { tool } from "../../support/tool.js";
import { becomeGone, failure, it, needs, pidsIn, quiet } from "../../support/harness.js";

async function family(command, options) {
  const proc = await quiet.start(command, options);
  return [proc, pidsIn((await proc.expect("up")).before)];
}

it("times out", async () => {
  assert.equal(
    (await failure(quiet.run(tool("stay"), { timeout: 50 }), TimeoutError)).result.timedOut,
    true,
  );
});

it("times out on silence", async () => {
  await failure(quiet.run(tool("stay"), { idleTimeout: 50 }), TimeoutError, /idle/);
});

it("stops a detached grandchild too", async () => {
  const [proc, pids] = await family(tool("family"));
  assert.equal((await proc.stop()).signal, "SIGTERM");
  await becomeGone(pids);
});

it("stops the tree at an abort", async () => {
  const controller = new AbortController();
  const [proc, pids] = await family(tool("family"), { signal: controller.signal });
  controller.abort();
  await failure(proc.done(), AbortError);
  await becomeGone(pids);
});

it("stops the tree after a match", async () => {
  await becomeGone(pidsIn((await quiet.wait(sh`true && ${tool("family")}`, "up")).match.before));
});

it(
  "stops an orphan, after its parent has exited",
  process.env.RUNWELL_PORTABLE && needs.posix,
  async () => {
    const [proc, pids] = await family(tool("family", "orphan"));
    await proc.exited;
    await proc.stop();
    await becomeGone(pids);
  },
);

it("kills with the signal that was asked for", async () => {
  const [proc] = await family(tool("stay"));
  proc.kill("SIGKILL");
  await failure(proc.done(), SignalError, /SIGKILL/);
});

it("stops a pipeline", async () => {
  const [proc, pids] = await family(pipe(tool("stay"), tool("cat")));
  await proc.stop();
  await becomeGone([...pids, ...proc.pids]);
});
