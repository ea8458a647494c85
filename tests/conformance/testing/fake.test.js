import assert from "node:assert/strict";
import fs from "node:fs";
import { createRunner, ExitError, pipe, SignalError, SpawnError, TimeoutError } from "runwell";
import { fake } from "runwell/testing";
import { failure, it, readFile, screen } from "../../support/harness.js";

it("fakes commands under every verb", async (cwd) => {
  const adapter = fake()
    .on(["no-git", "a b"], { stdout: "abc\n" })
    .on("touch x && exit 1", { stderr: "bad", exitCode: 2 })
    .on(/^crash/, { signal: "SIGSEGV" })
    .on((argv) => argv[0] === "serve", { stdout: "listening\n", delay: Infinity });
  const output = screen();
  const { run, tryRun, start, wait, until } = createRunner({ adapter, output, cwd, id: false });
  assert.equal((await run("no-git 'a b'", { input: "in" })).stdout, "abc\n");
  assert.match(output.text, /^Running no-git 'a b' \(cwd: .*\)\n\tabc\nFinished/);
  assert.deepEqual([adapter.calls[0].argv, adapter.calls[0].input], [["no-git", "a b"], "in"]);
  await failure(run("touch x && exit 1"), ExitError, /status: 2[^]*stderr: bad/);
  await failure(run("crash now"), SignalError);
  await failure(run("serve", { timeout: 10 }), TimeoutError);
  assert.equal((await wait("serve", /listen/)).match.text, "listen");
  const server = await start("serve");
  await server.expect("listening");
  assert.ok((await server.stop()).success);
  await until(["no-git", "a b"], "abc");
  const piped = await tryRun(pipe("crash", ["no-git", "a b"]));
  assert.deepEqual([piped.stdout, piped.signal], ["abc\n", "SIGSEGV"]);
  await failure(run("touch y"), SpawnError, /`touch y`/, /no-git 'a b'/, /\^crash/);
  assert.deepEqual([adapter.calls.length, fs.readdirSync(cwd)], [10, []]);
  adapter.on("left | right", { stdout: "both" });
  assert.equal(await run("left | right").text(), "both");
  await failure(run("right"), SpawnError);
  await run(["no-git", "a b"], { stdout: { file: "out" } });
  assert.equal(readFile(`${cwd}/out`), "abc\n");
});
