import assert from "node:assert/strict";
import process from "node:process";
import {
  command,
  CommandError,
  docker,
  ExitError,
  pipe,
  secret,
  SpawnError,
  TimeoutError,
} from "runwell";
import { inContainer, leftIn, needsDaemon, newContainer } from "../../../support/containers.js";
import { dockerCode } from "../../../support/far_places.js";
import {
  assertGone,
  failure,
  it,
  needs,
  pidsIn,
  program,
  quiet,
  readFile,
  warnings,
  writeFile,
} from "../../../support/harness.js";

const FAMILY = "(setsid sleep 99 >/dev/null 2>&1 &); sleep 99 & echo up; wait";
const exec = (...words) => (argv) => ["docker", "exec", ...words, ...argv];

it("refuses a container that docker would read as an option", () => {
  for (const name of ["--privileged", "a b", "", 1]) assert.throws(() => docker(name), TypeError);
  assert.throws(() => docker("web", { usr: "a" }), TypeError);
});

inContainer("busybox", "runs as the transport's user, or the command's", async (name) => {
  const { run } = quiet.with({ via: docker(name, { user: "nobody" }) });
  assert.equal(await run("id -u").text(), "65534");
  assert.equal(await run("id -u", { user: "root" }).text(), "0");
  await failure(run(["no-such"]), SpawnError, /"no-such" was not found on/);
});

inContainer("busybox", "has a terminal, and stops what runs in it", needs.pty, async (name) => {
  const options = { via: docker(name), pty: { cols: 70, rows: 20 } };
  assert.equal(await quiet.run("stty size; cat", options).text(), "20 70");
  const printer = warnings();
  for (const via of [docker(name), exec("-itu", "root", name)]) {
    const proc = await quiet.start(`tty; read a; ${FAMILY}`, { via, pty: true, printer });
    await proc.expect("/dev/pts/");
    await proc.sendLine("x");
    await proc.expect("up");
    await proc.stop();
    assert.deepEqual(await leftIn(name), []);
  }
  await quiet.wait(pipe(FAMILY, "cat"), "up", { via: exec("-i", name), pty: true, printer });
  assert.deepEqual(await leftIn(name), []);
  assert.deepEqual(printer.seen, []);
});

inContainer("busybox", "hands over the script's terminal", needs.pty, async (name, dir) => {
  const code = `const far = quiet.with({ via: ${dockerCode(name)}, cwd: "/app" });
    await far.run("tty && pwd", { interactive: true });
    const { stdout } = await far.run("cat", { interactive: true, input: "a\\n", stdout: "capture" });
    console.log(JSON.stringify(stdout));`;
  const proc = await quiet.start(program(dir, code), { pty: true });
  assert.match((await proc.done()).text(), /\/dev\/pts\/\d+\s+\/app\s+"a\\n"$/);
});

inContainer(
  "bare",
  "runs a program where there is no sh, and says what it cannot do",
  async (name) => {
    const { run, start } = quiet.with({ via: docker(name), warnings: false });
    assert.equal(await run("pwd | cat", { cwd: "/app" }).text(), "/app");
    const env = await run("env", { env: { A: "a b", S: secret("hush-hush") } }).lines();
    assert.deepEqual(env.filter((line) => /^[AS]=/.test(line)).sort(), ["A=a b", "S=hush-hush"]);
    await failure(run("echo a && echo b"), SpawnError, /needs sh, which was not found on/);
    await failure(run("pwd", { umask: 0 }), SpawnError, /umask.*needs sh/);
    await failure(run(["no-such"]), SpawnError, /"no-such".*not found.* on /);
    await failure(run("pwd", { cwd: "/no/such" }), SpawnError, /cwd/);
    const proc = await start("cat", { idleTimeout: "2s" });
    await failure(proc.done(), TimeoutError, /may still be running.*no sh/);
  },
);

it(
  "takes a missing or stopped container for a failure to start",
  needsDaemon,
  async () => {
    const name = await newContainer("busybox");
    const missing = quiet.tryRun("true", { via: docker("no-such") });
    assert.equal((await failure(missing, SpawnError, /No such container/)).host, "no-such");
    const via = docker(name);
    await quiet.run("true", { via });
    await quiet.run(["docker", "stop", "--time=0", name]);
    for (let tries = 0; tries < 2; tries++) {
      await failure(quiet.tryRun("true", { via }), SpawnError, /is not running/);
    }
  },
);

it("stops the container that a wrapper has started", needsDaemon, async (dir) => {
  const printer = warnings();
  const label = `test=${dir}`;
  const via = (argv) => ["docker", "run", "--network=none", "--label", label, "busybox", ...argv];
  await quiet.wait(["sh", "-c", "echo up; sleep 99"], "up", { via, killGrace: "1s", printer });
  // The daemon would take seconds to log all that `yes` writes.
  const yes = command("while :; do echo y; sleep 0.01; done", { via });
  assert.equal(await quiet.run(pipe(yes, "head -1"), { printer }).text(), "y");
  await failure(quiet.run(pipe(command("false", { via }), "cat")), ExitError, /stage 1 of 2/);
  assert.equal(await quiet.run(["docker", "ps", "-q", "--filter", `label=${label}`]).text(), "");
  assert.deepEqual(printer.seen, []);
});

it("removes a container that a wrapper has yet to start", needsDaemon, async (dir) => {
  const pausesBeforeStart = `#!/bin/sh
    [ "$1" = run ] || exec docker "$@"
    shift; id=$(docker create "$@"); echo "$id made"
    while docker inspect "$id" >/dev/null 2>&1; do :; done`;
  const client = writeFile(`${dir}/docker`, pausesBeforeStart, 0o755);
  const via = (argv) => [client, "run", "--network=none", "busybox", ...argv];
  const { match } = await quiet.wait("sleep 99", " made", { via });
  await failure(quiet.run(["docker", "inspect", match.before]), ExitError, /No such/i);
});

inContainer(
  "busybox",
  "fails, and stops the command, if its client gives up",
  async (name, dir) => {
    for (const via of [docker(name), exec(name)]) {
      const file = writeFile(`${dir}/dump`, "old");
      const proc = await quiet.start("echo half; echo up >&2; sleep 99", {
        via,
        stdout: { file, atomic: true },
      });
      await proc.expect("up");
      // Since version 27, the client answers this with status 0.
      process.kill(proc.pid, "SIGTERM");
      await failure(proc.done(), CommandError, /client ended before/);
      assert.deepEqual([readFile(file), await leftIn(name)], ["old", []]);
      for (const status of [0, 1, 213]) {
        assert.equal(await quiet.tryRun(["sh", "-c", `exit ${status}`], { via }).exitCode, status);
      }
    }
  },
);

inContainer("busybox", "passes Ctrl-P on at once", needs.pty, async (name) => {
  const line = "stty raw -echo; echo up; head -c 1 | od -An -tx1";
  const proc = await quiet.start(line, { via: docker(name), pty: true, timeout: "30s" });
  await proc.expect("up");
  await proc.press("ctrl+p");
  assert.match((await proc.done()).stdout, / 10/);
});

it(
  "ends a writer whose client died of SIGPIPE ahead of the first report",
  needs.proc,
  async (dir) => {
    // docker passes stdout and stderr on in either order. This client never gets to stderr.
    const client = writeFile(
      `${dir}/client`,
      `#!/bin/sh
    while [ "$1" != box ]; do case $1 in --env=*) mark=\${1#--env=};; esac; shift; done; shift
    [ "$mark" ] || exec "$@"
    mkfifo ${dir}/stream; exec 5<&0
    env "$mark" "$@" <&5 >${dir}/stream 2>/dev/null &
    exec cat ${dir}/stream`,
      0o755,
    );
    const writer = command("trap '' PIPE; while :; do echo $$ || sleep 99; done", {
      via: docker("box", { program: client }),
    });
    await assertGone(pidsIn(await quiet.run(pipe(writer, "head -1")).text()));
  },
);
