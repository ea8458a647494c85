import assert from "node:assert/strict";
import { SpawnError, TimeoutError } from "runwell";
import {
  assertGone,
  failure,
  isBun,
  it,
  needs,
  pidsIn,
  program,
  quiet,
  readFile,
} from "../../../support/harness.js";

const { run, start } = quiet.with({ pty: true });

it("is the controlling terminal at all three descriptors", needs.pty, async () => {
  const result = await run("test -t 0 && test -t 1 && test -t 2 && echo a >/dev/tty; echo b >&2");
  assert.deepEqual([result.text(), result.lines(), result.stdout], [
    "a\nb",
    ["a", "b"],
    "a\r\nb\r\n",
  ]);
});

it("has a size, which can change", needs.pty, async () => {
  assert.equal(await run("stty size").text(), "24 80");
  const proc = await start("stty size; read a; stty size", { pty: { cols: 100, rows: 30 } });
  await proc.expect("30 100");
  proc.resize(50, 10);
  await proc.press("enter");
  await proc.expect("10 50");
});

it("delivers all output in 200 of 200 runs, fifty at once", needs.pty, async () => {
  const runner = quiet.with({ pty: true, concurrency: 50 });
  const counts = await Promise.all(
    Array.from({ length: 200 }, async () => (await runner.run("seq 1 20000")).stdout.length),
  );
  assert.deepEqual([...new Set(counts)], [128894]);
});

it("fails and stops as on pipes", needs.pty, async () => {
  await failure(run(["no-such"]), SpawnError, /not found/);
  assert.equal((await quiet.tryRun("exit 3", { pty: true })).exitCode, 3);
  const code = "trap '' HUP; (sleep 99 & echo $!); sleep 99";
  const { result } = await failure(run(code, { idleTimeout: 300 }), TimeoutError);
  assertGone(pidsIn(result.stdout));
});

it("takes input, of any line length", needs.pty, async () => {
  const input = `${"x".repeat(20000)}\nend`;
  assert.equal((await run("wc -c", { input, pty: { echo: false } }).text()).trim(), "20004");
});

it("keeps an explicit stderr apart", needs.macos ? needs.libc : needs.pty, async (cwd) => {
  const result = await run("test -t 1 && echo a; echo b >&2", {
    stderr: "capture",
    cwd,
    stdout: { file: "log" },
  });
  assert.deepEqual([readFile(`${cwd}/log`), result.stderr], ["a\r\n", "b\n"]);
});

it(
  "falls back to pipes with one warning, only if it is not required",
  isBun && "Bun always has a pty",
  async (dir) => {
    const code =
      `const pty = { required: false }; await run("test ! -t 1", { pty }); await run("true", { pty });
    await run("true", { pty: true }).catch((error) => console.log(error.name));`;
    const result = await quiet.run(program(dir, code), { env: { RUNWELL_PORTABLE: 1 } });
    assert.equal(result.stderr.match(/Warning: .*no pty is available: \w+/g).length, 1);
    assert.equal(result.text(), "SpawnError");
  },
);

it("loses nothing to a slow reader", needs.pty, async () => {
  const size = 6_000_000;
  let arrived = 0;
  const stdout = new WritableStream({
    write(chunk) {
      arrived += chunk.length;
      // The first write lasts long enough for a command that nothing holds back to end.
      return new Promise((resolve) =>
        arrived > chunk.length ? resolve() : setTimeout(resolve, 1000)
      );
    },
  });
  await quiet.run(["head", "-c", size, "/dev/zero"], { pty: true, stdout });
  assert.equal(arrived, size);
});
