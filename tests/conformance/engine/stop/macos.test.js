import assert from "node:assert/strict";
import fs from "node:fs";
import process from "node:process";
import { SpawnError, ssh, TimeoutError } from "runwell";
import {
  assertGone,
  becomeGone,
  failure,
  isAlive,
  it,
  needs,
  pidsIn,
  program,
  quiet,
  warnings,
} from "../../../support/harness.js";

const ORPHAN = "(sleep 99 >/dev/null 2>&1 & echo $!); echo ready; sleep 99";
/** A script with no terminal, wherever the tests run. */
const apart = quiet.with({ processGroup: true });

it("stops an orphan whose mark is hidden, and no other run's", needs.macos, async (dir) => {
  const code = `const other = await quiet.start(${JSON.stringify(ORPHAN)});
    const pid = parseInt((await other.expect(/\\d+\\n/)).text);
    console.log((await quiet.wait(${JSON.stringify(ORPHAN)}, "ready")).result.stdout);
    process.kill(pid, 0);
    await other.stop();
    console.log(String(pid));`;
  const { stdout, stderr } = await apart.run(program(dir, code));
  assert.equal(stderr, "");
  assert.equal(pidsIn(stdout).length, 2);
  assertGone(pidsIn(stdout));
});

it("stops the tree at a timeout of runSync, and leaves no file", needs.macos, async (dir) => {
  fs.mkdirSync(`${dir}/t mp`);
  const code = `try {
      quiet.runSync("sleep 99 & echo $!; wait", { timeout: 1000, killGrace: "1m" });
    } catch (error) { console.log(error.name, error.result.stdout); }
    quiet.runSync("true");`;
  const said = await apart.run(program(dir, code), { env: { TMPDIR: `${dir}/t mp` } }).text();
  assert.match(said, new RegExp(`^${TimeoutError.name} \\d+`));
  assertGone(pidsIn(said));
  assert.deepEqual(fs.readdirSync(`${dir}/t mp`).filter((name) => /^runwell/.test(name)), []);
});

it("stops or names an orphan of runSync", needs.macos, async (dir) => {
  const code = `try { quiet.runSync(${JSON.stringify(ORPHAN)}, { timeout: 1000 }); }
    catch (error) { console.log(error.result.stdout, error.message); }`;
  const said = await apart.run(program(dir, code)).text();
  const [pid] = pidsIn(said);
  if (said.includes(`still running (sleep ${pid})`)) process.kill(pid);
  await becomeGone([pid]);
});

it("stops the command of runSync when the script is killed", needs.macos, async (dir) => {
  const code = `quiet.runSync("sleep 99 & echo $! $$; wait", { stdout: "inherit" });`;
  const proc = await apart.start(program(dir, code));
  const { text } = await proc.expect(/\d+ \d+\n/);
  process.kill(proc.pid, "SIGKILL");
  await becomeGone(pidsIn(text));
  await proc.exited;
});

it("keeps /dev/tty in a terminal, and names an orphan that it leaves", needs.macos, async (dir) => {
  const line = `trap '' HUP; echo ask >/dev/tty; read a </dev/tty; echo got $a; ${ORPHAN}`;
  const code = `const stop = new AbortController();
    const onLine = (line) => line === "ready" && stop.abort();
    await quiet.run(${JSON.stringify(line)}, { signal: stop.signal, onLine, killGrace: 100 })
      .catch((error) => console.log(error.result.stdout, error.message));`;
  const proc = await quiet.start(program(dir, code), { pty: true });
  await proc.expect("ask");
  await proc.send("x\n");
  const { stdout } = await proc.done();
  const pid = Number(/got x\s+(\d+)/.exec(stdout)[1]);
  assert.ok(isAlive(pid));
  process.kill(pid);
  assert.ok(stdout.includes(`still running (sleep ${pid})`), stdout);
});

it("names a daemon that it leaves, and none from before the run", needs.macos, async () => {
  const daemon = "set -m; (sleep 99 >/dev/null 2>&1 & echo $!)";
  const printer = warnings();
  const { run, wait } = quiet.with({ shell: "bash", printer });
  const earlier = Number(await run(daemon).text());
  await wait("echo ready; sleep 99", "ready");
  const { result } = await wait(`${daemon}; echo ready; sleep 99`, "ready");
  const [own] = pidsIn(result.stdout);
  for (const pid of [earlier, own]) process.kill(pid);
  assert.ok(printer.seen.some((warning) => warning.includes(`sleep ${own}`)), printer.seen.join());
  assert.ok(!printer.seen.some((warning) => warning.includes(`sleep ${earlier}`)));
});

it("signals only the command with kill, though it leads a group", needs.macos, async (dir) => {
  const code =
    `const proc = await quiet.start("trap 'echo got it' USR1; sleep 99 & echo $!; wait; wait");
    const pid = parseInt((await proc.expect(/\\d+\\n/)).text);
    proc.kill("SIGUSR1");
    await proc.expect("got it");
    console.log(await quiet.run(["ps", "-o", "stat=", "-p", pid]).text());
    await proc.stop();`;
  assert.match(await apart.run(program(dir, code)).text(), /^ *[SR]/);
});

it("refuses limits.memory, but not for another host", needs.macos, async () => {
  const limits = { memory: 2 ** 30 };
  await failure(quiet.run("true", { limits }), TypeError, /limits\.memory .* macOS/);
  assert.throws(() => quiet.runSync("true", { limits }), /limits\.memory/);
  await quiet.run("true", { limits, via: ssh("example.invalid"), dryRun: true });
});

it("carries DYLD_ variables past its own shell", needs.macos, async (dir) => {
  const env = { DYLD_RUNWELL: "it's here" };
  const command = program(dir, "console.log(process.env.DYLD_RUNWELL);");
  const ways = [{ stderr: "stdout" }, { umask: 0o22 }, { pty: true }, { umask: 0, argv0: "x" }];
  for (const options of ways) {
    assert.equal(await quiet.run(command, { ...options, env }).text(), "it's here");
  }
  assert.equal(quiet.runSync(command, { env }).text(), "it's here");
});

it("gives a pty's program a Ctrl-C that is typed at once", needs.macos, async () => {
  for (let round = 0; round < 10; round++) {
    const proc = await quiet.start(["sleep", "99"], { pty: true });
    await proc.send("\x03");
    assert.equal((await proc.exited).signal, "SIGINT");
  }
});

it("shows nothing of the shell that opens a pty", needs.macos, async (dir) => {
  const { run } = quiet.with({ pty: { required: true } });
  await failure(run([`${dir}/absent`]), SpawnError, /absent/);
  assert.equal(await run(["sh", "-c", "echo $0"], { argv0: "x" }).text(), "x");
  assert.equal(await run("cat; test -t 1 && echo out", { stdin: "null" }).text(), "out");
  fs.writeFileSync(`${dir}/three`, "three");
  assert.equal(await run("cat <&3", { fds: { 3: { file: `${dir}/three` } } }).text(), "three");
  assert.doesNotMatch(await run(["env"], { clearEnv: true }).text(), /PWD/);
});
