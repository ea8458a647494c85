// A script whose own stdout is a pipe that nobody reads for now, as under a pager.
import assert from "node:assert/strict";
import process from "node:process";
import { command, pipe } from "runwell";
import { assertGone, it, needs, pidsIn, program, quiet } from "../../support/harness.js";

const PRINTED = '{ printer: "quiet", output: "stdout" }';
const TEED = '{ stdout: ["inherit", "capture"] }';
const numbers = (last) => Array.from({ length: last }, (_, index) => `${index + 1}\n`).join("");

/** The script reports on stderr, and its stdout is read once `release` was called. */
async function stalled(cwd, code) {
  await quiet.run("rm -f gate; mkfifo gate", { cwd });
  const reader = command("read go <gate; exec cat", { cwd });
  const proc = await quiet.start(pipe(program(cwd, code), reader));
  const release = async () => {
    await quiet.run("echo >gate", { cwd });
    return await proc.exited;
  };
  return { proc, release };
}

it("holds a deadline, and loses nothing that it printed", needs.libc, async (dir) => {
  for (const [options, ending] of [[PRINTED, ""], [PRINTED, "process.exit(0)"], [TEED, ""]]) {
    const { proc, release } = await stalled(
      dir,
      `const result = await quiet.with(${options}).tryRun("seq 999999999", { timeout: 500 });
      await quiet.run("true");
      console.error(JSON.stringify([result.timedOut, result.stdout.length])); ${ending}`,
    );
    const [timedOut, length] = JSON.parse((await proc.expect(/\[.*\]/)).text);
    assert.ok(timedOut && length < 3e6, "the command had to wait for the reader");
    const { stdout, success } = await release();
    assert.ok(success && stdout.length > 0 && numbers(5e5).startsWith(stdout));
    if (options === PRINTED) assert.equal(stdout.length, length);
  }
});

it("keeps the order of all that a script and its commands write", needs.libc, async (dir) => {
  const { proc, release } = await stalled(
    dir,
    `await quiet.with(${PRINTED}).tryRun("seq 999999999", { timeout: 300 });
    const direct = quiet.run("echo; echo direct", { stdout: "inherit" });
    console.error("waiting");
    await direct;
    await run("seq 99999", ${PRINTED});
    console.log("end");`,
  );
  await proc.expect("waiting");
  const [before, after] = (await release()).stdout.split("\ndirect\n");
  assert.ok(numbers(5e5).startsWith(before));
  assert.ok(after === `${numbers(99999)}end\n`);
});

it("dies of a signal meanwhile", needs.libc, async (dir) => {
  const { proc, release } = await stalled(
    dir,
    `await quiet.with(${PRINTED}).tryRun("seq 999999999", { timeout: 300 });
    const child = await start("yes", ${PRINTED});
    console.error(process.pid + "", child.pid + ";");`,
  );
  const pids = pidsIn((await proc.expect(";")).before);
  process.kill(pids[0], "SIGTERM");
  await quiet.until(`! kill -0 ${pids[0]}`, () => true, { interval: 20, within: "30s" });
  assertGone(pids);
  assert.equal((await release()).stages[0].signal, "SIGTERM");
});
