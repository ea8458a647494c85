import assert from "node:assert/strict";
import fs from "node:fs";
import process from "node:process";
import { ExitError, secret, sh, SpawnError, ssh } from "runwell";
import { remotely, withSshd } from "../../../support/sshd.js";
import {
  assertGone,
  becomeGone,
  failure,
  it,
  needs,
  pidsIn,
  program,
  quiet,
  SETSID,
  writeFile,
} from "../../../support/harness.js";

const FAMILY = `(${SETSID} sleep 99 >/dev/null 2>&1 & echo $!); ` +
  `(${SETSID} env -i sleep 99 & echo $!); ` +
  "setsid env -i sleep 99 >/dev/null 2>&1 & echo $! $$ up; wait";

remotely("finds there what it would find here", needs.linux, async (remote) => {
  assertGone(pidsIn((await remote.wait(FAMILY, "up")).result.stdout));
});

remotely(
  "ends the remote tree when the connection drops, and says that it cannot know",
  needs.linux,
  async (remote, { options }) => {
    const proc = await remote.start(FAMILY);
    const pids = pidsIn((await proc.expect("up")).before);
    // Once this is answered, the far side has read all that it was told before.
    proc.kill("SIGCONT");
    await remote.run("true");
    const master = await quiet.run([
      "pgrep",
      "-P",
      process.pid,
      "-f",
      `${options.port}.*ControlMaster=ye[s]`,
    ]).text();
    process.kill(Number(master), "SIGKILL");
    await failure(proc.done(), ExitError, /status: 255/, /note: .*may still be running/);
    await becomeGone(pids);
    assert.equal(await remote.run("echo again").text(), "again");
  },
);

remotely(
  "ends the remote tree when the local ssh, or the script, is killed",
  needs.linux,
  async (remote, { dir, host, options }) => {
    const proc = await remote.start(FAMILY);
    const pids = pidsIn((await proc.expect("up")).before);
    process.kill(proc.pid, "SIGKILL");
    await proc.exited;
    assertGone(pids);
    const code = `await run("sleep 99 & echo $$ $! up; wait", { printer: "quiet", via: ssh(...${
      JSON.stringify([host, options])
    }) });`;
    const script = await quiet.start(program(dir, code), { env: { TMPDIR: dir } });
    const others = pidsIn((await script.expect("up")).before);
    script.kill("SIGKILL");
    await becomeGone(others);
  },
);

for (const shell of ["fish", "tcsh", "zsh", "busybox ash"]) {
  it(
    `does not depend on a login shell such as ${shell}`,
    needs.program("sshd"),
    needs.program(shell.split(" ")[0]),
    async (dir) => {
      // sshd gives a command to the login shell in just this way.
      const ForceCommand = `exec ${shell} -c "$SSH_ORIGINAL_COMMAND"`;
      await withSshd(dir, async (host, options) => {
        const remote = quiet.with({ via: ssh(host, options) });
        const value = "a\\\\b\\' !x\n$y %s é \\n";
        assert.equal(
          (await remote.run(sh`printf '%s|%s' ${value} "$A"`, { env: { A: value } })).stdout,
          `${value}|${value}`,
        );
        assertGone(pidsIn((await remote.wait("echo $$ up; sleep 99", "up")).result.stdout));
      }, { ForceCommand });
    },
  );
}

remotely(
  "takes as many arguments as a local command does",
  needs.root,
  needs.program("sudo"),
  async (remote) => {
    const args = Array.from({ length: 3000 }, (_, index) => `it's ${index}`.padEnd(70, "'"));
    for (const more of [{}, { user: "daemon", cwd: "/", env: { S: secret("long-one") } }]) {
      const result = await remote.run(["sh", "-c", 'printf "%s\\n" "$@"; cat', "sh", ...args], {
        input: "in",
        ...more,
      });
      assert.ok(result.lines().join() === [...args, "in"].join());
    }
  },
);

remotely("sets variables that a shell would not", async (remote) => {
  const env = { OPTIND: "x", UID: "7", "a.b": "c", IFS: "y" };
  assert.deepEqual(
    await remote.run(["printenv", ...Object.keys(env)], { env }).lines(),
    Object.values(env),
  );
});

remotely(
  "gives another user there a PATH and the loader's variables",
  needs.root,
  needs.program("sudo"),
  async (remote, { dir }) => {
    fs.chmodSync(dir, 0o755);
    writeFile(`${dir}/bin/own-tool`, '#!/bin/sh\necho "$PATH $LD_LIBRARY_PATH $LD_HUSH"\n', 0o755);
    const env = { PATH: `${dir}/bin`, LD_LIBRARY_PATH: "/lib", LD_HUSH: secret("ld-secret") };
    assert.equal(
      await remote.run("own-tool", { user: "daemon", cwd: "/", env }).text(),
      `${dir}/bin /lib ld-secret`,
    );
    await failure(remote.run("no-such", { user: "daemon" }), SpawnError, /sudo refused/);
    await failure(
      remote.run("echo 'sudo: a password is required' >&2; exit 1", { user: "daemon" }),
      ExitError,
    );
  },
);
