import assert from "node:assert/strict";
import fs from "node:fs";
import { $, createRunner } from "runwell";
import { failure, it, quiet } from "../../support/harness.js";

const { run } = quiet;

it("refuses bad options and values before anything starts", async (dir) => {
  const touch = ["touch", `${dir}/made`];
  await failure(run(touch, { timout: 5 }), TypeError, /"timout".*"timeout"/);
  await failure($({ timout: 5 })`${touch}`, TypeError, /"timout"/);
  await failure(run(touch, { timeout: -1 }), RangeError, /timeout/);
  await failure(run(touch, { timeout: "5" }), TypeError, /timeout/);
  await failure(run(touch, { input: "", stdin: "null" }), TypeError, /input and stdin/);
  await failure(quiet.start(touch, { printer: "prety" }), TypeError, /printer/);
  for (const value of [undefined, null, {}, "a\0b"]) {
    await failure(run([...touch, value]), TypeError, /Item 2/);
    await failure($`touch ${dir}/made ${value}`, TypeError, /Value 2/);
  }
  for (const empty of ["", " ", []]) await failure(run(empty), TypeError, /empty/);
  assert.throws(() => createRunner({ cwd: 3 }), TypeError);
  assert.deepEqual(fs.readdirSync(dir), []);
});

it("refuses a variable's name that would set another variable", async () => {
  for (const name of ["A=B", "A\0B", ""]) {
    await failure(run("true", { env: { [name]: "x" } }), TypeError, /each key of env/);
  }
});
