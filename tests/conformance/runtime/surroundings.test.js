import assert from "node:assert/strict";
import { it, needs, program, quiet } from "../../support/harness.js";

const { run } = quiet;

it("rejects with EMFILE when descriptors run out, and recovers", async (dir) => {
  const code = `
    await quiet.run("true");
    const all = await Promise.allSettled(Array.from({ length: 100 }, (_, i) =>
      quiet.run(i % 2 ? "echo hi" : "sleep 0.1; cat", { input: "hi" }).text()));
    const seen = new Set(all.map(({ value, reason }) => value ?? reason.code ?? reason.message));
    console.log([...seen].sort().join(), await quiet.run("echo later").text());`;
  const { command } = await run(program(dir, code), { dryRun: true });
  assert.equal(await run(`ulimit -n 64; exec ${command}`).text(), "EMFILE,hi later");
});

it("does not blame libc where Bun can bind no function", needs.bun, needs.libc, async (dir) => {
  const code = `await quiet.run("true", { pty: { required: true }, stdin: "null" })
    .catch((error) => console.log(error.message));`;
  const said = await run(program(dir, code), { env: { BUN_JSC_useJIT: 0 } }).text();
  assert.match(said, /bun:ffi, with its JIT on/);
});
