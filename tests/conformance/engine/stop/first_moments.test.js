// A signal that comes just as a plain command starts, when runwell may have no handlers yet.
import assert from "node:assert/strict";
import {
  assertGone,
  becomeGone,
  it,
  needs,
  pidsIn,
  program,
  quiet,
} from "../../../support/harness.js";

const { tryRun } = quiet;

/** After a first command there is a watchdog. The second is running when `then` begins. */
const justStarted = (before, then) =>
  `import fs from "node:fs";
  const children = () => fs.readdirSync("/proc/self/task")
    .flatMap((task) => fs.readFileSync("/proc/self/task/" + task + "/children", "utf8").split(" "));
  await quiet.run(["true"]); ${before};
  const known = children();
  const sleeping = quiet.run(["sleep", "99"]).catch((error) => error.name);
  fs.writeSync(1, children().filter((pid) => !known.includes(pid)) + "\\n");
  ${then}; console.log(await sleeping);`;

it(
  "dies by a signal in a command's first moment, and leaves no process",
  needs.linux,
  async (dir) => {
    for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) {
      const code = justStarted("", `process.kill(process.pid, "${signal}")`);
      const result = await tryRun(program(dir, code), { processGroup: true });
      await becomeGone(pidsIn(result.stdout));
      assert.deepEqual([result.signal, result.lines().length], [signal, 1]);
    }
  },
);

it("stops a command in its first moment for the script's own handler", needs.linux, async (dir) => {
  const code = justStarted(`process.on("SIGTERM", () => {})`, `process.kill(process.pid)`);
  const result = await tryRun(program(dir, code));
  assertGone(pidsIn(result.stdout));
  assert.deepEqual([result.exitCode, result.lines().at(-1)], [0, "AbortError"]);
});

it(
  "stops a plain command before the script dies, once it has run a while",
  needs.linux,
  async (dir) => {
    const exitLine = `quiet.with({ printer: { exit: () => console.log("stopped") } })`;
    const code = `await quiet.run(["true"]);
    const sleeping = ${exitLine}.run(["sleep", "99"]);
    setTimeout(() => process.kill(process.pid), 50);
    await sleeping;`;
    const result = await tryRun(program(dir, code));
    assert.deepEqual([result.signal, result.text()], ["SIGTERM", "stopped"]);
  },
);

it("stops a command in its first moment when the script exits", needs.linux, async (dir) => {
  const result = await tryRun(program(dir, justStarted("", "process.exit(7)")));
  assertGone(pidsIn(result.stdout));
  assert.equal(result.exitCode, 7);
});
