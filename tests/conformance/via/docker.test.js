import assert from "node:assert/strict";
import { command, docker, ExitError, pipe, secret, sh, SpawnError, TimeoutError } from "runwell";
import { inContainer, leftIn, needsDaemon } from "../../support/containers.js";
import { failure, it, needs, program, quiet, warnings } from "../../support/harness.js";

const FAMILY = "(setsid sleep 99 >/dev/null 2>&1 &); sleep 99 & echo up; wait";
const exec = (...words) => (argv) => ["docker", "exec", ...words, ...argv];

it("refuses a container that docker would read as an option", () => {
  for (const name of ["--privileged", "a b", "", 1]) assert.throws(() => docker(name), TypeError);
  assert.throws(() => docker("web", { usr: "a" }), TypeError);
});

for (const image of ["gnu", "busybox"]) {
  inContainer(image, "passes arguments, cwd, env, input and the user", async (name) => {
    const { run } = quiet.with({ via: docker(name, { user: "nobody" }) });
    const v = "a 'b' \"$c\" \\n\n%s é";
    const options = { cwd: "/app", env: { A: v, S: secret(v) }, umask: 0o27, input: "in" };
    const result = await run(sh`printf '[%s]' ${v} "$A" "$S" $PWD $(umask; id -u); cat`, options);
    assert.equal(result.stdout, `[${v}][${v}][${v}][/app][0027][65534]in`);
    assert.equal(result.host, name);
    assert.equal(await run("id -u", { user: "root" }).text(), "0");
    const error = await failure(run(pipe("exit 4", "cat")), ExitError, /stage 1 of 2/);
    assert.equal(error.host, name);
    await failure(run(["no-such"]), SpawnError, /"no-such" was not found on/);
  });

  inContainer(image, "leaves nothing after a stop, or when its reader leaves", async (name) => {
    const printer = warnings();
    const { run, wait } = quiet.with({ printer });
    for (const via of [docker(name), exec("-i", name)]) {
      await wait(FAMILY, "up", { via });
      const loop = command("while :; do echo y; done", { via });
      assert.equal(await run(pipe(loop, "head -1")).text(), "y");
      assert.deepEqual(await leftIn(name), []);
    }
    assert.deepEqual(printer.seen, []);
  });
}

inContainer("busybox", "has a terminal, and stops what runs in it", needs.pty, async (name) => {
  const options = { via: docker(name), pty: { cols: 70, rows: 20 } };
  assert.equal(await quiet.run("stty size; cat", options).text(), "20 70");
  const printer = warnings();
  for (const via of [docker(name), exec("-it", name)]) {
    const proc = await quiet.start(`tty; read a; ${FAMILY}`, { via, pty: true, printer });
    await proc.expect("/dev/pts/");
    await proc.sendLine("x");
    await proc.expect("up");
    await proc.stop();
    assert.deepEqual(await leftIn(name), []);
  }
  assert.deepEqual(printer.seen, []);
});

inContainer("busybox", "hands over the script's terminal", needs.pty, async (name, dir) => {
  const code = `const { docker } = await import(${JSON.stringify(import.meta.resolve("runwell"))});
    await quiet.run("tty && pwd", { via: docker("${name}"), cwd: "/app", interactive: true });`;
  const proc = await quiet.start(program(dir, code), { pty: true });
  assert.match((await proc.done()).text(), /\/dev\/pts\/\d+\s+\/app$/);
});

inContainer("busybox", "stops the command when the script is killed", async (name, dir) => {
  const code = `const { docker } = await import(${JSON.stringify(import.meta.resolve("runwell"))});
    const proc = await quiet.start("${FAMILY}", { via: docker("${name}") });
    await proc.expect("up");
    setTimeout(() => process.kill(process.pid, "SIGKILL"));`;
  assert.equal((await quiet.tryRun(program(dir, code))).signal, "SIGKILL");
  await quiet.until(["docker", "top", name], ({ stdout }) => !/sleep 99$/m.test(stdout));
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
    const proc = await start("cat", { idleTimeout: "2s" });
    await failure(proc.done(), TimeoutError, /may still be running.*no sh/);
  },
);

inContainer(
  "busybox",
  "takes a missing or stopped container for a failure to start",
  async (name) => {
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
  const yes = command("yes", { via: (argv) => via(argv).toSpliced(2, 0, "--init") });
  assert.equal(await quiet.run(pipe(yes, "head -1"), { pipefail: false, printer }).text(), "y");
  assert.equal(await quiet.run(["docker", "ps", "-q", "--filter", `label=${label}`]).text(), "");
  assert.deepEqual(printer.seen, []);
});
