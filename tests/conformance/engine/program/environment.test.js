import assert from "node:assert/strict";
import process from "node:process";
import { command } from "runwell";
import { it, needs, program, quiet } from "../../../support/harness.js";

const { run } = quiet;

it("passes arguments and variables of any size and script, one run after another", async () => {
  for (const text of ["a", "é🙂".repeat(20_000), "b".repeat(11_000), "日本語", ""]) {
    const argv = ["sh", "-c", 'printf "%s|" "$1" "$2" "$A" "$B"', "sh", text, "last"];
    const { stdout } = await run(argv, { env: { A: text, B: "end" } });
    assert.equal(stdout, `${text}|last|${text}|end|`);
  }
});

it("takes no variable from what follows a NUL in process.env", needs.libc, async (dir) => {
  const code = `try { process.env.A = "é\\0SMUGGLED=1"; } catch { /* Deno refuses it. */ }
    await run(["env"], { printer: "quiet", env: { LAST: "kept" } });`;
  const seen = await run(program(dir, code)).lines();
  assert.deepEqual(seen.filter((line) => /^(SMUGGLED|LAST)=/.test(line)), ["LAST=kept"]);
});

it("passes env exactly, and for one command only", async () => {
  const show = `printf '%s|%s' "\${A-unset}" "\${HOME-unset}"`;
  assert.equal((await run(show, { env: { A: " $x'\n", HOME: null } })).stdout, " $x'\n|unset");
  assert.equal((await run(show)).stdout, `unset|${process.env.HOME ?? "unset"}`);
  assert.equal(await run(["env"], { clearEnv: true, env: { A: 1 } }).text(), "A=1");
  const runner = quiet.with({ env: { A: "a", B: "b" } });
  assert.equal(
    await runner.run(command("echo $A$B$C", { env: { C: "c" } }), { env: { B: "" } }).text(),
    "ac",
  );
});

it("follows each change to the script's variables", async () => {
  const own = async (options) =>
    (await run(["env"], options).lines()).filter((line) => line.startsWith("OWN_")).sort();
  process.env.OWN_A = "1";
  assert.deepEqual(await own(), ["OWN_A=1"]);
  process.env.OWN_A = "2";
  assert.deepEqual(await own(), ["OWN_A=2"]);
  assert.deepEqual(await own({ env: { OWN_A: "given" } }), ["OWN_A=given"]);
  assert.deepEqual(await own({ env: { OWN_A: null } }), []);
  assert.deepEqual(await own(), ["OWN_A=2"]);
  delete process.env.OWN_A;
  process.env.OWN_B = "é";
  assert.deepEqual(await own(), ["OWN_B=é"]);
  delete process.env.OWN_B;
  assert.deepEqual(await own(), []);
});
