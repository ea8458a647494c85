import assert from "node:assert/strict";
import process from "node:process";
import {
  ExitError,
  MaxOutputError,
  pipe,
  secret,
  sh,
  SpawnError,
  ssh,
  TimeoutError,
} from "runwell";
import { fake } from "runwell/testing";
import {
  assertGone,
  failure,
  it,
  needs,
  pidsIn,
  program,
  quiet,
  readFile,
  SETSID,
  writeFile,
} from "../../support/harness.js";

const { runSync, tryRunSync } = quiet;
const thrown = (call, ...rest) => failure(Promise.resolve().then(call), ...rest);

it("runs argvs, lines and pipelines, with the results and errors of run", async (dir) => {
  assert.equal(runSync(["printf", "%s", "a b"]).text(), "a b");
  assert.equal(
    runSync(sh`cat; echo ${"$x"} $A "$PWD"`, { input: "in ", env: { A: 1 }, cwd: dir }).text(),
    `in $x 1 ${dir}`,
  );
  assert.deepEqual(runSync(pipe(["yes"], ["head", "-n", "2"])).lines(), ["y", "y"]);
  assert.deepEqual(tryRunSync(pipe("false", "cat")).stages.map(({ exitCode }) => exitCode), [1, 0]);
  for (
    const line of [
      "echo out; echo err >&2; exit 3",
      "kill -KILL $$",
      "no-such-program",
      "true | no-such-program",
    ]
  ) {
    const wanted = await quiet.run(line).catch((error) => error);
    assert.equal((await thrown(() => runSync(line), wanted.constructor)).message, wanted.message);
  }
  const big = new Uint8Array(3_000_000).fill(7);
  assert.deepEqual(runSync("cat", { input: big }).stdoutBytes, big);
  assert.equal(runSync("true", { input: big }).exitCode, 0);
  assert.equal(runSync("echo a; echo b >&2; echo c", { stderr: "stdout" }).stdout, "a\nb\nc\n");
  assert.equal(runSync([writeFile(`${dir}/bare`, "echo bare\n", 0o755)]).text(), "bare");
});

it("reads and writes files, and leaves them alone if nothing starts", async (dir) => {
  const [from, to] = [writeFile(`${dir}/in`, "text"), writeFile(`${dir}/out`, "old and long")];
  await thrown(() => runSync("no-such-program", { stdout: { file: to } }), SpawnError);
  assert.equal(readFile(to), "old and long");
  runSync("cat", { stdin: { file: from }, stdout: { file: to } });
  assert.equal(
    runSync("echo more", { stdout: ["capture", { file: to, append: true }] }).text(),
    "more",
  );
  assert.equal(readFile(to), "textmore\n");
});

it("ends the tree at the timeout, by killSignal and then SIGKILL", async (dir) => {
  const line =
    `trap 'echo bye; exit' TERM; (trap '' TERM; exec sleep 99) & echo $!; (${SETSID} sleep 99 >/dev/null 2>&1 & echo $!); wait`;
  const { stdout } = await thrown(
    () => runSync(line, { timeout: 700, killGrace: 300, cwd: dir }),
    TimeoutError,
  );
  assert.match(stdout, /bye/);
  assertGone(pidsIn(stdout));
  assert.equal(tryRunSync("sleep 99", { timeout: 50 }).timedOut, true);
  assert.equal(runSync("echo quick", { timeout: "1m" }).text(), "quick");
});

it("stops at maxOutput", async () => {
  const { stdout } = await thrown(() => runSync("yes", { maxOutput: 1000 }), MaxOutputError);
  assert.equal(stdout.length, 1000);
});

it("does not wait for a background job that holds the output", needs.libc, () => {
  const result = runSync("sleep 99 & echo $!");
  process.kill(Number(result.text()), "SIGKILL");
  assert.equal(result.truncated, true);
});

it("names an option that needs the event loop", async () => {
  const given = {
    onLine() {},
    onData() {},
    retry: 1,
    pty: true,
    idleTimeout: 5,
    detached: true,
    ipc: true,
    via: ssh("host"),
    signal: new AbortController().signal,
    input: ["a"],
    stdout: new WritableStream(),
    fds: { 3: { input: "a" } },
  };
  for (const [key, value] of Object.entries(given)) {
    await thrown(
      () => runSync("true", { [key]: value }),
      TypeError,
      new RegExp(`${key}.*event loop`),
    );
  }
  await thrown(
    () => runSync(pipe("true", new CompressionStream("gzip"))),
    TypeError,
    /CompressionStream/,
  );
});

it("prints, masks, rehearses and is faked as run is", async () => {
  let log = "";
  const options = { printer: "pretty", id: false, output: { write: (text) => log += text } };
  runSync(["echo", secret("hunter22")], options);
  assert.match(log, /^Running echo '?\*\*\*'?\n\t\*\*\*\nFinished .* status 0/);
  assert.equal(runSync("no-such-program", { dryRun: true }).dryRun, true);
  const adapter = fake().on("a", { stdout: "from a" }).on("b", { stdout: "x", exitCode: 2 }).on(
    "slow",
    { delay: Infinity },
  );
  assert.equal((await thrown(() => runSync("a | b", { adapter }), ExitError)).stdout, "x");
  assert.equal(adapter.calls[1].input, "from a");
  await thrown(() => runSync("slow", { adapter, timeout: 10 }), TimeoutError);
  await thrown(() => runSync("other", { adapter }), SpawnError, /no rule/);
});

it("works in an exit handler, and the script still ends", async (dir) => {
  const code =
    `await quiet.run("true"); process.on("exit", () => quiet.runSync("echo last; true", { stdout: "inherit", timeout: "1m" }));`;
  assert.equal(await quiet.run(program(dir, code)).text(), "last");
});

it("has the caller's line at the top of an error's stack", async () => {
  const { stack } = await thrown(() => void runSync("exit 1"), ExitError);
  assert.match(stack.split("\n").find((line) => /^ +at /.test(line)), /run_sync\.test\.js/);
});

it("ends a background job that passes maxOutput after the command's exit", (cwd) => {
  const line = "(sleep 0.02; head -c 99999 /dev/zero; exec sleep 99 >&- 2>&-) & echo $! >pid";
  const runOnce =
    () => [quiet.tryRunSync(line, { cwd, maxOutput: 100 }), Number(readFile(`${cwd}/pid`))];
  let [result, pid] = runOnce();
  // On a busy machine the job may write only after the run has settled.
  for (let tries = 0; result.success && tries < 20; tries++) {
    process.kill(pid);
    [result, pid] = runOnce();
  }
  assert.ok(result.failed);
  assertGone([pid]);
});

it("blames a line's length, and no option, for a line of 12,000 values", () => {
  const values = Array.from({ length: 12_000 }, (_, index) => `value ${index}`.repeat(20));
  assert.throws(() => quiet.runSync(sh`:; echo ${values}`), /a command line this long/);
});
