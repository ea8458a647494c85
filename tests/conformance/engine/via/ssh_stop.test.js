import assert from "node:assert/strict";
import fs from "node:fs";
import { TimeoutError } from "runwell";
import {
  assertGone,
  becomeGone,
  failure,
  pidsIn,
  program,
  quiet,
  readFile,
  SETSID,
} from "../../../support/harness.js";
import { remotely } from "../../../support/sshd.js";

remotely("ends the remote command at a deadline", async (remote) => {
  await remote.run("true");
  // A trap interrupts `wait` at once, but would wait for a command in the foreground.
  const code = `trap 'echo cleaned' TERM; (${SETSID} sleep 99 & echo $!); echo $$
    while :; do sleep 99 & wait; done`;
  const { result } = await failure(
    remote.run(code, { idleTimeout: "1s", killGrace: 300 }),
    TimeoutError,
  );
  assertGone(pidsIn(result.stdout));
  assert.match(result.stdout, /cleaned/);
});

remotely("ends a tree of which the script has not heard yet", async (_, { dir, host, options }) => {
  const family = "(sleep 99 & echo $! >new); sleep 99 & echo $$ $! >>new; mv new pids; wait";
  for (const ending of ["process.exit(0)", "process.kill(process.pid, 'SIGKILL')"]) {
    // The command travels on stdin. Once that is written, the script blocks and reads nothing.
    const code = `import { existsSync } from "node:fs";
      const via = ssh(...${JSON.stringify([host, options])});
      const proc = await quiet.start(${JSON.stringify(family)}, { via, cwd: "~" });
      await proc.sendLine();
      while (!existsSync(${JSON.stringify(`${dir}/pids`)}));
      ${ending}`;
    await quiet.tryRun(program(dir, code), { env: { TMPDIR: dir }, timeout: "30s" });
    await becomeGone(pidsIn(readFile(`${dir}/pids`)));
    fs.rmSync(`${dir}/pids`);
  }
});

remotely("sends a signal there", async (remote) => {
  const proc = await remote.start("echo ready; sleep 99");
  await proc.expect("ready");
  proc.kill("SIGUSR1");
  assert.equal((await proc.exited).signal, "SIGUSR1");
});

remotely(
  "shares one connection, and closes it at the end",
  async (_, { dir, host, options, server }) => {
    fs.mkdirSync(`${dir}/t`);
    const code = `const remote = quiet.with({ via: ssh(...${JSON.stringify([host, options])}) });
    const seen = await Promise.all([1, 2, 3].map(() => remote.run("echo $SSH_CONNECTION").text()));
    console.log(new Set(seen).size + "");`;
    assert.equal(await quiet.run(program(dir, code), { env: { TMPDIR: `${dir}/t` } }).text(), "1");
    await server.expect(/Disconnected|Received disconnect|Connection closed/);
    assert.deepEqual(fs.readdirSync(`${dir}/t`).filter((name) => name.startsWith("runwell")), []);
  },
);
