import assert from "node:assert/strict";
import { TIDY_CHILD } from "../../../support/children.js";
import { assertGone, isDeno, it, pidsIn, program, quiet } from "../../../support/harness.js";

const { tryRun } = quiet;

it("ends commands when the script exits or throws", async (dir) => {
  const endings = [
    ["process.exit(7)", 7],
    ["throw new Error('top')", 1],
    ["setTimeout(() => { throw new Error('later'); })", 1],
    ["Promise.reject(new Error('unhandled'))", 1],
    ...isDeno ? [["Deno.exit(8)", 8]] : [],
  ];
  for (const [ending, status] of endings) {
    const code = `const proc = await quiet.start(${JSON.stringify(TIDY_CHILD)});
      console.log((await proc.expect("ready")).before); ${ending};`;
    const result = await tryRun(program(dir, code));
    assert.equal(result.exitCode, status, result.stderr);
    assertGone(pidsIn(result.stdout));
  }
});

const STRAY_ERRORS = {
  uncaughtException: "setTimeout(() => { throw new Error('str' + 'ay'); })",
  unhandledRejection: "Promise.reject(new Error('str' + 'ay'))",
};

it("ends at a stray error while it awaits a command at the top level", async (dir) => {
  for (const stray of Object.values(STRAY_ERRORS)) {
    const code = `const proc = await quiet.start(${JSON.stringify(TIDY_CHILD)});
      console.log((await proc.expect("ready")).before); ${stray};
      await proc.exited; console.log("went on");`;
    const { exitCode, stdout, stderr } = await tryRun(program(dir, code));
    assert.deepEqual([exitCode, stderr.match(/stray/g)], [1, ["stray"]], stderr);
    assert.doesNotMatch(stdout, /went on/);
    assertGone(pidsIn(stdout));
  }
});

it("ends commands even if an exit listener exits again", async (dir) => {
  const code = `process.on("exit", () => process.exit(5));
    const proc = await quiet.start(${JSON.stringify(TIDY_CHILD)});
    console.log((await proc.expect("ready")).before); process.exit(3);`;
  const result = await tryRun(program(dir, code));
  assert.equal(result.exitCode, 5);
  assertGone(pidsIn(result.stdout));
});

it("leaves commands alone after an error that the script handles", async (dir) => {
  const passedOn = ["uncaughtException", STRAY_ERRORS.unhandledRejection];
  for (const [event, stray] of [...Object.entries(STRAY_ERRORS), passedOn]) {
    for (const listen of ["on", "once"]) {
      const code = `const proc = await quiet.start("cat");
        await new Promise((resolve) => { process.${listen}("${event}", resolve); ${stray}; });
        await proc.sendLine("alive"); await proc.end(); console.log((await proc.done()).text());`;
      assert.equal(await tryRun(program(dir, code)).text(), "alive", `${listen} ${event}`);
    }
  }
});
