import assert from "node:assert/strict";
import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import {
  ExitError,
  ExpectError,
  SignalError,
  SpawnError,
  StreamError,
  TimeoutError,
} from "runwell";
import {
  assertGone,
  failure,
  isAlive,
  it,
  needs,
  pidsIn,
  program,
  quiet,
} from "../support/harness.js";

const { run, start } = quiet;

async function collect(iterable) {
  const all = [];
  for await (const item of iterable) all.push(item);
  return all;
}

it("holds a dialogue", async () => {
  const cat = await start("cat");
  await cat.sendLine("one two");
  const match = await cat.expect(["two", /o(n)e/]);
  assert.deepEqual([match.index, match.text, match.groups[1], match.before], [1, "one", "n", ""]);
  assert.equal((await cat.expect("two")).before, " ");
  assert.ok(cat.running);
  await cat.end();
  assert.equal((await cat.done()).stdout, "one two\n");
  assert.equal(cat.running, false);
  await failure(cat.send("late"), StreamError, /input is closed/);

  const sort = await start("sort");
  sort.send("b\n");
  sort.send("a\n");
  sort.end();
  assert.deepEqual(await collect(sort.lines()), ["a", "b"]);
});

it("rejects when it cannot start, and only from done() when it fails", async () => {
  await failure(start(["no-such"]), SpawnError);
  const proc = await start("exit 3");
  assert.equal((await proc.exited).exitCode, 3);
  await failure(proc.done(), ExitError);
});

it("gives a late reader everything, or an error", async () => {
  const proc = await start("seq 50000; echo e >&2");
  await proc.exited;
  assert.equal((await collect(proc.lines({ from: "both" }))).length, 50001);
  assert.equal(await new Response(proc.stderr).text(), "e\n");
  const small = await start("seq 50000", { keep: { tail: 100 } });
  await small.exited;
  await failure(collect(small.lines()), StreamError, /too late/);
});

it("loses nothing for an attached reader, however little is kept", async () => {
  const proc = await start("read go; seq 300000", { keep: { tail: 10 } });
  const lines = collect(proc.lines());
  await proc.sendLine();
  assert.equal((await lines).length, 300000);
});

it("has standard Web streams", async () => {
  const proc = await start(["tr", "a-z", "A-Z"]);
  await new Blob(["web"]).stream().pipeTo(proc.stdin);
  const text = await collect(proc.stdout.pipeThrough(new TextDecoderStream()));
  assert.equal(text.join(""), "WEB");
});

it("does not let readers take a timeout for the end", async () => {
  const proc = await start("echo a; sleep 99", { timeout: 100 });
  await failure(collect(proc.lines()), TimeoutError);
});

it("settles when the shell exits, though a background job holds the pipe", async (dir) => {
  let count = 0;
  const onLine = () => ++count % 5000 === 0 ? sleep(30) : undefined;
  const result = await run("sleep 99 & echo $! >&2; seq 1 50000", { onLine });
  const inner = await run(
    program(dir, "console.log(await quiet.run('sleep 99 & echo $!').text())"),
  );
  const pids = pidsIn(result.stderr + inner.stdout);
  assert.deepEqual(pids.map(isAlive), [true, true]);
  for (const pid of pids) process.kill(pid);
  assert.deepEqual([result.lines().length, count], [50000, 50001]);
});

it("sends one signal with kill, and can repeat kill and stop", async () => {
  const proc = await start("trap 'echo got' USR1; echo ready; while :; do sleep 0.01; done");
  await proc.expect("ready");
  proc.kill("SIGUSR1");
  await proc.expect("got");
  proc.kill("SIGKILL");
  await failure(proc.done(), SignalError);
  proc.kill();
  assert.equal(await proc.stop(), await proc.stop());
  assert.throws(() => proc.kill("SIGNOPE"), TypeError);
});

it("stops what an exited command left behind", async () => {
  const proc = await start("sleep 99 >/dev/null 2>&1 & echo $!");
  const { stdout } = await proc.done();
  await proc.stop();
  assertGone(pidsIn(stdout));
});

it("explains an expect that fails, and goes on after a timeout", async () => {
  const proc = await start("echo first; read a; echo second; exit 2");
  await proc.expect("fi");
  await failure(
    proc.expect(/second/, { timeout: 30 }),
    ExpectError,
    /\/second\/ within 30ms/,
    /output: first/,
  );
  await proc.sendLine();
  assert.equal((await proc.expect("second")).before, "rst\n");
  await failure(proc.expect("third"), ExpectError, /ended before it printed "third"/, /status: 2/);
});

it("matches across escape codes and split reads", async () => {
  const proc = await start("printf 'go\\033[3'; read a; printf '1mod\\r'; read a; printf '\\nday'");
  await proc.expect("g");
  await proc.sendLine();
  await proc.expect("oo");
  await proc.sendLine();
  assert.equal((await proc.expect(/^d\nday$/)).before, "");
});

it("makes send wait for the child, and the child wait for a reader", async (cwd) => {
  const proc = await start("until [ -e go ]; do sleep 0.01; done; cat; touch done", { cwd });
  const reader = proc.stdout.getReader();
  const first = reader.read();
  let sent = false;
  const sending = proc.send(new Uint8Array(2e7)).then(() => sent = true);
  const ended = proc.end();
  // Far more than that, written to nowhere, is time enough for either to have finished.
  const meanwhile = () => run("head -c 500000000 /dev/zero", { stdout: "null" });
  await meanwhile();
  assert.equal(sent, false);
  await run("touch go", { cwd });
  let count = (await first).value.length;
  await meanwhile();
  assert.deepEqual([sent, await quiet.test("-e done", { cwd })], [false, false]);
  for (let item; !(item = await reader.read()).done;) count += item.value.length;
  await Promise.all([sending, ended]);
  assert.equal(count, 2e7);
});

it("matches a character that was split across reads", async () => {
  const proc = await start("printf 'a\\346\\227'; read x; printf '\\245'");
  await proc.expect("a");
  await proc.sendLine();
  assert.equal((await proc.expect("日")).before, "");
});

// After a command that ended at once, the script waits for the next one in another way.
it("takes any kind of command after a run of short ones", async () => {
  const afterShort = async (command, options) => {
    for (let i = 0; i < 3; i++) await quiet.run(["true"]);
    return await quiet.tryRun(command, options);
  };
  assert.equal((await afterShort("head -c 300000 /dev/zero")).stdoutBytes.length, 300_000);
  assert.equal((await afterShort("exec >&- 2>&-; sleep 0.05; exit 3")).exitCode, 3);
  assert.equal((await afterShort("kill -USR1 $$")).signal, "SIGUSR1");
  assert.equal((await afterShort("sleep 99", { timeout: 1 })).timedOut, true);
  assert.equal((await afterShort("echo a | tr a b")).text(), "b");
  assert.equal((await afterShort(["false"], { stdout: "null", stderr: "null" })).exitCode, 1);
});

it("gets statuses in a script that was started with SIGCHLD ignored", needs.libc, async (dir) => {
  const code = `for (let status = 0; status < 9; status++) {
    console.log(String((await quiet.tryRun("exit " + status)).exitCode));
  }`;
  const via = (argv) => ["env", "--ignore-signal=CHLD", ...argv];
  assert.equal((await quiet.run(program(dir, code), { via }).lines()).join(""), "012345678");
});
