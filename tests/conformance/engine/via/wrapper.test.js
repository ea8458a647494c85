import assert from "node:assert/strict";
import { secret, SpawnError } from "runwell";
import { failure, it, quiet } from "../../../support/harness.js";

const { run } = quiet;

it("runs a command through a function", async (cwd) => {
  const via = (argv) => ["env", "WRAPPED=yes", ...argv];
  assert.equal(await run(["printenv", "WRAPPED"], { via }).text(), "yes");
  const env = { A: "a 'b'", S: secret("s\\n\n") };
  const result = await run('pwd; echo "$A"; printf %s "$S"; cat', { via, cwd, env, input: "in" });
  assert.equal(result.stdout, `${cwd}\na 'b'\ns\\n\nin`);
  await failure(run("true", { via: () => "text" }), SpawnError, /via returns/);
});

it("refuses the options that mean something only on this host", async () => {
  const via = (argv) => ["env", ...argv];
  const local = { fds: { 3: { file: "/dev/null" } }, localBin: true, argv0: "name" };
  for (const [key, value] of Object.entries(local)) {
    await failure(run("true", { via, [key]: value }), TypeError, new RegExp(`^${key} cannot`));
  }
});
