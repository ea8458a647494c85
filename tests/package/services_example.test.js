import assert from "node:assert/strict";
import fs from "node:fs";
import process from "node:process";
import { NODE24, tools } from "../support/checkout.js";
import { assertGone, it, needs, writeFile } from "../support/harness.js";

const RUNTIMES = [["deno", "run", "-A"], ["bun"], [NODE24]];
const needsRedis = [needs.linux, needs.program("redis-server")];

/** The example's own children, by a word of their command lines. */
async function childrenOf({ pid }) {
  const rows = await tools.run(["ps", "-ww", "-o", "pid=,args=", "--ppid", pid]).lines();
  const named = (word) => parseInt(rows.find((row) => row.includes(word)));
  return { redis: named("redis-server"), web: named("server.ts") };
}

function begin(dir, runtime, env) {
  return tools.start([...runtime, "examples/services.ts"], { env: { TMPDIR: dir, ...env } });
}

/** A Redis that holds every write back from before it listens, so that the tests cannot finish. */
async function stallingRedis(dir) {
  const code = `#!/bin/sh
    cli="redis-cli -s ${dir}/$$.sock"
    (until $cli client pause 600000 write; do sleep 0.05; done; $cli config set port "$4") >/dev/null 2>&1 &
    exec ${await tools.which("redis-server")} "$@" --port 0 --unixsocket ${dir}/$$.sock\n`;
  writeFile(`${dir}/bin/redis-server`, code, 0o755);
  return { PATH: `${dir}/bin:${tools.options.env.PATH}` };
}

const leftIn = (dir) => fs.readdirSync(dir).filter((name) => name.startsWith("services-"));

it("tests a web server against a real Redis with the example", ...needsRedis, async (dir) => {
  for (const runtime of RUNTIMES) {
    const result = await (await begin(dir, runtime)).done();
    assert.equal(result.text(), "The services passed their tests");
    assert.match(
      result.stderr,
      /\[tests\].*twenty at once[^]*\[web\] Finished.*stopped[^]*\[redis\] Finished/,
    );
    assertGone([Number(/pid=(\d+)/.exec(result.stderr)[1])]);
    assert.deepEqual(leftIn(dir), []);
  }
});

it(
  "blames the service that dies under the example, and leaves nothing",
  ...needsRedis,
  async (dir) => {
    for (const runtime of RUNTIMES) {
      for (const [victim, name] of [["redis", /redis-server/], ["web", /server\.ts/]]) {
        const example = await begin(dir, runtime, await stallingRedis(dir));
        try {
          await example.expect("[tests] Running");
          const children = await childrenOf(example);
          process.kill(children[victim], "SIGKILL");
          const { exitCode, stderr, stdout } = await example.exited;
          assert.equal(exitCode, 1, stderr);
          assert.equal(stdout, "");
          // The tests may trip over the dead service first, and then a warning names it.
          assert.match(/(because|Warning:) .* ended with signal SIGKILL/.exec(stderr)[0], name);
          assertGone([children.redis, children.web]);
          assert.deepEqual(leftIn(dir), []);
        } finally {
          await example.stop();
        }
      }
    }
  },
);
