import assert from "node:assert/strict";
import { command, pipe, TimeoutError } from "runwell";
import {
  assertGone,
  failure,
  it,
  needs,
  pidsIn,
  program,
  quiet,
  screen,
} from "../../../support/harness.js";

const { run, tryRun } = quiet;

it("holds a deadline whatever the child does", async () => {
  const stuck = { write: () => new Promise(() => {}) };
  const cases = [
    ["sleep 99"],
    ["yes >&2", { keep: { head: 100 } }],
    ["trap '' TERM; sleep 99"],
    ["kill -STOP $$", { killGrace: "1h" }],
    ["exec >&- 2>&-; sleep 99"],
    ["sleep 99", { input: new Uint8Array(5e6) }],
    ["sleep 99", { input: new ReadableStream() }],
    ["sleep 99 & sleep 99; wait"],
    ["yes >&2", { stderr: stuck }],
    ["echo >&2", { stderr: stuck }],
  ];
  for (const [code, options] of cases) {
    const output = screen();
    const all = { timeout: 250, killGrace: 100, printer: "command", output, ...options };
    const { result } = await failure(run(`echo $$; ${code}`, all), TimeoutError, /after 250ms/);
    assert.ok(result.timedOut);
    assert.match(output.text, /\(timed out\)\n$/);
    assertGone(pidsIn(result.stdout));
  }
});

it(
  "holds a deadline where /proc is another namespace's",
  needs.proc,
  needs.namespaces,
  async (dir) => {
    const code = `const result = await quiet.tryRun(["sleep", "99"], { timeout: 50 });
    console.log(result.timedOut, result.signal);`;
    const via = (argv) => ["unshare", "--pid", "--fork", ...argv];
    assert.equal(await run(program(dir, code), { via }).text(), "true SIGTERM");
  },
);

it("counts a clean exit after the deadline as a timeout, and keeps its output", async () => {
  const code = "trap 'sleep 0.1; echo cleaned; exit 0' TERM; sleep 99 & wait";
  const result = await tryRun(code, { timeout: 300 });
  assert.deepEqual([result.timedOut, result.failed, result.exitCode], [true, true, 0]);
  assert.equal(result.stdout, "cleaned\n");
});

it("resets idleTimeout on output", async () => {
  const code = "for i in $(seq 15); do echo $i; sleep 0.1; done; sleep 99";
  const { result } = await failure(
    run(code, { idleTimeout: "1s" }),
    TimeoutError,
    /no output for 1s/,
  );
  assert.equal(result.lines().length, 15);
});

it("honours a stage's own timeout only while that stage runs", async () => {
  assert.ok((await run(pipe(command("true", { timeout: 500 }), "sleep 0.7"))).success);
  await failure(run(pipe(command("sleep 99", { timeout: 50 }), "cat")), TimeoutError);
});

it("takes very long timeouts, and leaves no timer behind", async (dir) => {
  const code = "await quiet.run('sleep 0.05', { timeout: 2 ** 32, idleTimeout: '1h' }); " +
    "await quiet.tryRun('sleep 99', { timeout: 10, killGrace: '1h' }); " +
    "await (await quiet.start('echo a')).expect('a', { timeout: '1h' }); console.log('end');";
  const result = await run(program(dir, code));
  assert.equal(result.text(), "end");
  // A delay past 2 ** 31 ms makes the runtimes print a warning, and fire the timer at once.
  assert.equal(result.stderr, "");
});
