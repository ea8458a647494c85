// Hosts that are set up otherwise than by default.
import assert from "node:assert/strict";
import fs from "node:fs";
import { command, pipe, ssh } from "runwell";
import { isAlive, it, needs, quiet, readFile } from "../../../support/harness.js";
import { freePort, remotely, withSshd } from "../../../support/sshd.js";

const TICKS = "for i in 1 2 3 4 5 6 7 8; do echo $i; sleep 0.5; done";

it("outlasts a host's limits on idle sessions and shells", needs.program("sshd"), async (dir) => {
  fs.mkdirSync(`${dir}/bin`);
  fs.symlinkSync(await quiet.which("bash"), `${dir}/bin/sh`);
  const settings = {
    ChannelTimeout: "session*=3s",
    SetEnv: `HOME=${dir} TMOUT=2 PATH=${dir}/bin:/usr/bin:/bin`,
  };
  await withSshd(dir, async (host, options) => {
    const lines = await quiet.run(`${TICKS}; echo $TMOUT`, { via: ssh(host, options) }).lines();
    assert.equal(lines.join(""), "123456782");
  }, settings);
});

it("keeps what a login script prints out of stdout", needs.program("sshd"), async (dir) => {
  const ForceCommand = `printf 'Welcome\\nrunwell-'; exec sh -c "$SSH_ORIGINAL_COMMAND"`;
  await withSshd(dir, async (host, options) => {
    const via = ssh(host, options);
    assert.equal((await quiet.run("true", { via })).stdout, "");
    await quiet.run("echo a", { via, stdout: { file: `${dir}/out` } });
    assert.equal(readFile(`${dir}/out`), "a\n");
    const tar = command("tar cz out", { via, cwd: "~" });
    assert.equal(await quiet.run(pipe(tar, "tar xzO")).text(), "a");
    assert.equal(await quiet.run(pipe(command("yes", { via }), "head -1")).text(), "y");
    assert.equal(await quiet.run("echo a >&2", { via, stderr: "stdout" }).text(), "a");
  }, { ForceCommand });
});

remotely("logs in afresh after close, which waits for commands", async (remote) => {
  const login = () => remote.run("echo $SSH_CONNECTION").text();
  const first = await login();
  const proc = await remote.start("read a; sleep 99 >/dev/null 2>&1 & echo $!");
  let closed = false;
  const closing = remote.options.via.close().then(() => closed = true);
  const second = await login();
  assert.notEqual(second, first);
  assert.equal(closed, false);
  await proc.sendLine("");
  const background = (await proc.done()).text();
  await closing;
  assert.equal(await login(), second);
  await remote.options.via.close();
  assert.notEqual(await login(), second);
  assert.ok(isAlive(background));
  await quiet.run(["sh", "-c", 'kill "$0"', background]);
});

for (const MaxSessions of [1, 3]) {
  it(
    `sets up a forwarding only once, under MaxSessions ${MaxSessions}`,
    needs.program("sshd"),
    async (dir) => {
      await withSshd(dir, async (host, given) => {
        const port = await freePort();
        const LocalForward = `127.0.0.1:${port} 127.0.0.1:${given.port}`;
        const options = { ...given.options, LocalForward, ExitOnForwardFailure: true };
        const via = ssh(host, { ...given, options });
        for (let round = 0; round < 2; round++) {
          const all = await Promise.all([1, 2, 3].map(() => quiet.start("echo up; cat", { via })));
          await Promise.all(all.map((proc) => proc.expect("up")));
          const greeting = await quiet.run(`head -n 1 </dev/tcp/127.0.0.1/${port}`, {
            shell: "bash",
          });
          assert.match(greeting.stdout, /^SSH-/);
          await Promise.all(all.map((proc) => proc.stop()));
          await via.close();
        }
      }, { MaxSessions });
    },
  );
}
