import assert from "node:assert/strict";
import process from "node:process";
import { it, needs, program, quiet } from "../../support/harness.js";

const { run } = quiet;
const crashes = process.versions.bun?.startsWith("1.3.") && "crashes Bun 1.3, with Bun.spawn too";

it("works in a worker", crashes, async (dir) => {
  const code = `import { isMainThread, parentPort, Worker } from "node:worker_threads";
    if (isMainThread) new Worker(new URL(import.meta.url)).on("message", console.log);
    else parentPort.postMessage(await quiet.run("sleep 0.02; echo $A", { env: { A: "a" } }).text());`;
  assert.equal(await run(program(dir, code)).text(), "a");
});

/** Between them, these call libc functions that a plain command does not. */
const VARIED = `await Promise.allSettled([
  quiet.run(["true"], { pty: true }),
  quiet.run(["cat"], { input: "x", cwd: "/" }),
  quiet.run(pipe(["echo"], ["cat"]), { stdout: { file: "/dev/null" } }),
  quiet.run(["sleep", "2"], { timeout: 1 }),
]);`;

it("survives workers that are terminated in the middle of commands", crashes, async (dir) => {
  const code = `import { isMainThread, parentPort, Worker } from "node:worker_threads";
    if (isMainThread) {
      for (let round = 0; round < 12; round++) {
        const worker = new Worker(new URL(import.meta.url));
        await new Promise((resolve) => worker.once("message", resolve));
        for (const end = performance.now() + round / 2; performance.now() < end;);
        await worker.terminate();
      }
      console.log("survived");
    } else {
      await quiet.run(["true"]);
      parentPort.postMessage("running");
      for (;;) ${VARIED}
    }`;
  assert.equal(await run(program(dir, code)).text(), "survived");
});

// Termination hits a binding too seldom for the test above to be sure of finding one.
it(
  "binds nothing with koffi after a worker's first command",
  needs.node,
  needs.libc,
  process.getBuiltinModule("node:ffi") && "a worker uses node:ffi",
  async (dir) => {
    const code = `import { isMainThread, parentPort, Worker } from "node:worker_threads";
      import { createRequire } from "node:module";
      if (isMainThread) new Worker(new URL(import.meta.url)).on("message", console.log);
      else {
        const require = createRequire(${JSON.stringify(import.meta.url)});
        const addon = require("@koromix/koffi-linux-" + process.arch);
        const { load } = addon;
        let bound = 0;
        addon.load = (file) => {
          const library = load(file);
          return { func: (...signature) => (bound++, library.func(...signature)) };
        };
        await quiet.run(["true"]);
        const atFirst = bound;
        ${VARIED}
        parentPort.postMessage(JSON.stringify({ atFirst, later: bound - atFirst }));
      }`;
    const { atFirst, later } = await run(program(dir, code)).json();
    assert.ok(atFirst > 0);
    assert.equal(later, 0);
  },
);
