// Variables with names that dash drops, such as those in which GitHub Actions passes inputs.
import assert from "node:assert/strict";
import process from "node:process";
import { secret, sudo } from "runwell";
import { it, needs, program, quiet, readFile, writeFile } from "../../../support/harness.js";
import { remotely } from "../../../support/sshd.js";

const env = { "INPUT_MY-ARG": "a 'b'", "a.b": "1" };
const COMMANDS = ["printenv INPUT_MY-ARG a.b", "true && printenv INPUT_MY-ARG a.b"];

async function check({ run }, options) {
  for (const command of COMMANDS) {
    assert.deepEqual(await run(command, { env, ...options }).lines(), Object.values(env));
  }
}

it("passes them to a line, and through a wrapper", async () => {
  await check(quiet, {});
  await check(quiet, { via: (argv) => ["nice", ...argv] });
});

remotely("passes them to another host", (remote) => check(remote, {}));

remotely("passes them to another user", needs.root, needs.program("sudo"), async (remote) => {
  await check(quiet, { user: "daemon", cwd: "/" });
  await check(quiet, { via: sudo("daemon"), cwd: "/" });
  await check(quiet, { via: sudo("daemon"), cwd: "/", env: { ...env, "a.b": secret("1") } });
  await check(remote, { user: "daemon", cwd: "/" });
});

it("passes on those that the script has inherited", needs.root, async (dir) => {
  const code = `const via = (argv) => ["nice", ...argv];
    for (const options of [{}, { via }, { via, cwd: "/" }, { user: "daemon", cwd: "/" }]) {
      for (const command of ${JSON.stringify(COMMANDS)}) {
        console.log((await quiet.tryRun(command, options).lines()).join());
      }
    }`;
  assert.deepEqual(await quiet.run(program(dir, code), { env }).lines(), Array(8).fill("a 'b',1"));
});

it(
  "gives sudo no word that sudo-rs would take for the program",
  needs.program("sudo"),
  async (dir) => {
    writeFile(`${dir}/sudo`, `#!/bin/sh\necho "$*" >${dir}/words\n`, 0o755);
    const code = `await quiet.run("true", { via: sudo(), env: ${JSON.stringify(env)} });`;
    await quiet.run(program(dir, code), { env: { PATH: `${dir}:${process.env.PATH}` } });
    assert.match(readFile(`${dir}/words`), / --preserve-env=a\.b /);
    assert.doesNotMatch(readFile(`${dir}/words`), /a\.b=/);
  },
);
