import assert from "node:assert/strict";
import fs from "node:fs";
import { command, ExitError, pipe, SignalError, ssh, sudo } from "runwell";
import { withSshd } from "../../../support/sshd.js";
import { failure, it, needs, program, quiet, readFile } from "../../../support/harness.js";

const LIMITS = { memory: 2 ** 28, cpuTime: "1500ms", fileSize: 2048, openFiles: 40 };
const SHOW = "ulimit -d; ulimit -t; ulimit -f; ulimit -n";
const SHOWN = ["262144", "2", "2", "40"];

it(
  "sets limits for a command, a stage and a wrapper, and merges them",
  needs.memoryLimit,
  async () => {
    const limited = quiet.with({ limits: LIMITS });
    assert.deepEqual(await limited.run(SHOW).lines(), SHOWN);
    assert.deepEqual(
      limited.runSync(SHOW, { limits: { openFiles: 30 } }).lines(),
      SHOWN.with(3, "30"),
    );
    assert.deepEqual(await limited.run(SHOW, { via: (argv) => ["env", ...argv] }).lines(), SHOWN);
    assert.deepEqual(
      await quiet.run(pipe(command(SHOW, { limits: LIMITS }), "cat")).lines(),
      SHOWN,
    );
    await failure(quiet.run("true", { limits: { cpu: 1 } }), TypeError, /limits.cpu/);
  },
);

it(
  "keeps limits under user, sudo and ssh",
  needs.memoryLimit,
  needs.root,
  needs.program("sudo"),
  needs.program("sshd"),
  async (dir) => {
    await withSshd(dir, async (host, options) => {
      for (
        const how of [{ user: "daemon" }, { via: sudo("daemon") }, { via: ssh(host, options) }]
      ) {
        assert.deepEqual(
          await quiet.run(SHOW, { limits: LIMITS, cwd: "/", ...how }).lines(),
          SHOWN,
        );
        assert.equal(
          (await quiet.tryRun("cat", { stdin: "closed", cwd: "/", ...how })).exitCode,
          1,
        );
      }
    });
  },
);

it("names the limit that ended a command", needs.linux, needs.memoryLimit, async (dir) => {
  await failure(
    quiet.run("while :; do :; done", { limits: { cpuTime: "1s" } }),
    SignalError,
    /limits.cpuTime \(1s\)/,
  );
  const stdout = { file: `${dir}/out`, atomic: false };
  await failure(
    quiet.run("yes", { limits: { fileSize: 1000 }, stdout }),
    SignalError,
    /limits.fileSize \(1000 bytes\)/,
  );
  assert.equal(fs.statSync(stdout.file).size, 1000);
  const hungry = "dd if=/dev/zero of=/dev/null bs=64M count=1";
  await failure(quiet.run(hungry, { limits: { memory: 2 ** 24 } }), ExitError, /memory/);
});

it("starts a command without a closed descriptor", needs.linux, async (dir) => {
  const open =
    'list=; for fd in 0 1 2; do [ -e /proc/$$/fd/$fd ] && list="$list$fd"; done; echo $list > open';
  for (const [name, left] of Object.entries({ stdin: "12\n", stdout: "02\n", stderr: "01\n" })) {
    await quiet.run(open, { [name]: "closed", cwd: dir });
    assert.equal(readFile(`${dir}/open`), left);
  }
  assert.equal(await quiet.run("echo a | cat", { stdin: "closed" }).text(), "a");
});

it(
  "reports usage as time(1) does, and no peak that is the script's",
  needs.pty,
  needs.program("time"),
  async (dir) => {
    const work = "dd if=/dev/zero of=/dev/null bs=600M count=1 status=none";
    const code =
      `const used = async (line) => { const { usage, stderr } = await quiet.run(line); return { ...usage, stderr }; };
    const large = await used("/usr/bin/time -f '%M %U %S' ${work}");
    const held = new Uint8Array(2 ** 30).fill(1);
    console.log(JSON.stringify([large, await used("${work}"), held.length]));`;
    const [large, hidden] = await quiet.run(program(dir, code)).json();
    const [kib, user, system] = large.stderr.split(" ").map(Number);
    assert.equal(large.maxMemory, kib * 1024);
    const extraMs = large.userMs + large.systemMs - (user + system) * 1000;
    assert.ok(extraMs > -1 && extraMs < 100, `${extraMs} ms more`);
    assert.deepEqual([hidden.maxMemory, hidden.systemMs > 0], [undefined, true]);
    assert.equal((await quiet.run("true", { via: (argv) => ["env", ...argv] })).usage, undefined);
    const { usage, stages: [first, second] } = await quiet.run("seq 99999 | sort");
    assert.equal(usage.userMs, first.usage.userMs + second.usage.userMs);
  },
);
