import assert from "node:assert/strict";
import process from "node:process";
import { it, needs, program, quiet } from "../../support/harness.js";

it("obeys Node's permission model", needs.node, async (dir) => {
  const model = process.allowedNodeEnvironmentFlags.has("--permission")
    ? "--permission"
    : "--experimental-permission";
  const code =
    `console.log(await quiet.run("echo ran").text().catch((error) => error.name + error.message));`;
  const under = (...flags) =>
    quiet.run(program(dir, code, [model, "--allow-fs-read=*", "--allow-addons", ...flags])).text();
  assert.match(await under(), /^SpawnError.*--allow-child-process/);
  assert.equal(await under("--allow-child-process"), "ran");
});
