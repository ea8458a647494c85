import assert from "node:assert/strict";
import { remotely, withSshd } from "../../../support/sshd.js";
import {
  assertGone,
  it,
  needs,
  pidsIn,
  program,
  quiet,
  readFile,
  warnings,
  writeFile,
} from "../../../support/harness.js";

/** Puts a passphrase on the key, and gives code for a runner and the variables that answer the prompt. */
async function withPassphrase({ dir, host, options }) {
  await quiet.run(["ssh-keygen", "-q", "-p", "-a", "1", "-N", "phrase", "-f", options.identity]);
  const SSH_ASKPASS = writeFile(
    `${dir}/ask`,
    `#!/bin/sh\necho >>${dir}/prompts; echo phrase\n`,
    0o755,
  );
  const settings = { ...options, options: { ...options.options, BatchMode: false } };
  const head = `const remote = quiet.with({ via: ssh(...${JSON.stringify([host, settings])}) });`;
  return [head, { SSH_ASKPASS, SSH_ASKPASS_REQUIRE: "force" }];
}

const startMany = (count) =>
  `const all = await Promise.all(Array.from({ length: ${count} }, () => remote.start("sleep 99 & echo $$ $! up; wait")));
  for (const proc of all) console.log((await proc.expect("up")).before);`;

remotely("runs 40 commands at once with one prompt for the passphrase", async (_, server) => {
  const [head, env] = await withPassphrase(server);
  const code =
    `${head} console.log((await Promise.all(Array.from({ length: 40 }, (_, i) => remote.run(["echo", i]).text()))).join());`;
  assert.equal(
    await quiet.run(program(server.dir, code), { env }).text(),
    [...Array(40).keys()].join(),
  );
  assert.equal(readFile(`${server.dir}/prompts`), "\n");
});

remotely(
  "stops 9 commands at once, and after Ctrl-C, with no further prompt",
  async (_, server) => {
    const [head, env] = await withPassphrase(server);
    const stopped = await quiet.run(
      program(
        server.dir,
        `${head} ${startMany(9)} await Promise.all(all.map((proc) => proc.stop()));`,
      ),
      { env },
    );
    assert.equal(stopped.stderr, "");
    assertGone(pidsIn(stopped.stdout));
    const proc = await quiet.start(
      program(server.dir, `${head} ${startMany(2)} console.log("ready");`),
      { env, processGroup: true },
    );
    const pids = pidsIn((await proc.expect("ready")).before);
    proc.kill("SIGINT");
    assert.equal((await proc.exited).signal, "SIGINT");
    assertGone(pids);
    assert.equal(readFile(`${server.dir}/prompts`), "\n\n");
  },
);

remotely("runs and stops 20 commands at once on a plain key", async (remote) => {
  const printer = warnings();
  const all = await Promise.all(
    Array.from({ length: 20 }, () => remote.start("sleep 99 & echo $$ $! up; wait", { printer })),
  );
  await Promise.all(all.map((proc) => proc.expect("up")));
  assertGone(
    (await Promise.all(all.map((proc) => proc.stop()))).flatMap(({ stdout }) => pidsIn(stdout)),
  );
  assert.deepEqual(printer.seen, []);
});

it(
  "asks once for the passphrase where a host allows few sessions",
  needs.program("sshd"),
  (dir) =>
    withSshd(dir, async (host, options) => {
      const [head, env] = await withPassphrase({ dir, host, options });
      const code = `${head} await remote.run("true");
      await Promise.all(Array.from({ length: 6 }, () => remote.run("sleep 0.2")));`;
      await quiet.run(program(dir, code), { env });
      assert.equal(readFile(`${dir}/prompts`), "\n");
    }, { MaxSessions: 3 }),
);

remotely("breaks off no login, which sshd would count against it", async (remote, { server }) => {
  for (let round = 0; round < 5; round++) {
    await Promise.all(Array.from({ length: 10 }, () => remote.run("true")));
  }
  const { stderr } = await server.stop();
  assert.match(stderr, /Accepted publickey/);
  assert.doesNotMatch(stderr, /\[preauth\]|kex_exchange_identification/);
});
