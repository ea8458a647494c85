import assert from "node:assert/strict";
import process from "node:process";
import { TimeoutError } from "runwell";
import {
  assertGone,
  becomeGone,
  failure,
  fixture,
  it,
  pidsIn,
  program,
  quiet,
  readFile,
  warnings,
  writeFile,
} from "../../support/harness.js";

const WRAPPER = ["node", fixture("far_wrapper.js")];
const FAMILY = "(sleep 99 >/dev/null & echo $!); sleep 99 & echo $$ $! up; wait";

async function withServer(dir, env, body) {
  const server = await quiet.start([...WRAPPER, "serve", `${dir}/socket`], { env });
  await server.expect("listening");
  try {
    await body([...WRAPPER, `${dir}/socket`]);
  } finally {
    await server.stop();
  }
}

it("stops a command that is not its wrapper's descendant", (dir) =>
  withServer(dir, {}, async (prefix) => {
    const printer = warnings();
    const far = quiet.with({ via: (argv) => [...prefix, ...argv], printer });
    for (const options of [{}, { cwd: "/", env: { A: 1 } }]) {
      assertGone(pidsIn((await far.wait(FAMILY, "up", options)).result.stdout));
    }
    const proc = await far.start(FAMILY);
    const pids = pidsIn((await proc.expect("up")).before);
    process.kill(proc.pid, "SIGKILL");
    await proc.exited;
    assertGone(pids);
    assert.deepEqual(printer.seen, []);
  }));

it("stops it when the script exits or is killed", (dir) =>
  withServer(dir, {}, async (prefix) => {
    for (
      const ending of ["process.exit(0)", "setTimeout(() => process.kill(process.pid, 'SIGKILL'))"]
    ) {
      const code = `const proc = await quiet.start(${
        JSON.stringify(FAMILY)
      }, { via: (argv) => [...${JSON.stringify(prefix)}, ...argv] });
        console.log((await proc.expect("up")).before); ${ending}`;
      await becomeGone(pidsIn((await quiet.tryRun(program(dir, code))).stdout));
    }
  }));

it("runs where there is no sh, and says that it could not stop the command", (dir) =>
  withServer(dir, { NO_SH: 1 }, async (prefix) => {
    const far = quiet.with({ via: (argv) => [...prefix, ...argv], warnings: false });
    assert.equal(await far.run(["echo", "a b"]).text(), "a b");
    await failure(
      far.run(["sleep", "99"], { timeout: 300 }),
      TimeoutError,
      /note: .*behind node may still be running.*no sh/,
    );
  }));

it("gives a wrapper on this host the very argv, and calls the function once", async (dir) => {
  const wrapper = writeFile(`${dir}/wrap`, `#!/bin/sh\necho "$*" >${dir}/last; exec "$@"\n`, 0o755);
  const seen = [];
  await quiet.run(["echo", "a"], { via: (argv) => (seen.push(argv), [wrapper, ...argv]) });
  assert.deepEqual([seen, readFile(`${dir}/last`)], [[["echo", "a"]], "echo a\n"]);
});
