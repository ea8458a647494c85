import assert from "node:assert/strict";
import fs from "node:fs";
import { PassThrough } from "node:stream";
import { pipe, SpawnError, StreamError } from "runwell";
import {
  failure,
  gate,
  it,
  needs,
  program,
  quiet,
  readFile,
  writeFile,
} from "../../../support/harness.js";

const TOO_LONG = ["true", "x".repeat(3 << 20)];

it("leaves an output file as it was when the spawn fails", async (cwd) => {
  for (const content of ["precious", "x".repeat(2 << 20)]) {
    for (const command of [TOO_LONG, pipe("true", TOO_LONG)]) {
      writeFile(`${cwd}/out`, content);
      await failure(quiet.run(command, { cwd, stdout: { file: "out" } }), SpawnError, /too long/);
      assert.ok(readFile(`${cwd}/out`) === content);
    }
  }
});

it("keeps a dangling link, and removes only what it made through it", async (cwd) => {
  fs.symlinkSync("target", `${cwd}/link`);
  await failure(quiet.run(TOO_LONG, { cwd, stdout: { file: "link" } }), SpawnError);
  assert.deepEqual(fs.readdirSync(cwd), ["link"]);
});

it("sets truncated when a background job may still write", async () => {
  const proc = await quiet.start("(sleep 99; echo late) & echo early");
  assert.deepEqual([(await proc.done()).truncated, (await proc.stop()).stdout], [true, "early\n"]);
  assert.equal((await quiet.run("sleep 0.3 >/dev/null 2>&1 & echo early")).truncated, false);
});

it("settles both runs when the stream that they share is destroyed", async () => {
  const stdout = new PassThrough({ highWaterMark: 1 });
  const arrived = [gate(), gate()];
  const runs = arrived.map(({ open }) =>
    failure(quiet.run("yes", { stdout, onData: open }), StreamError)
  );
  await Promise.all(arrived.map(({ opened }) => opened));
  stdout.destroy();
  await Promise.all(runs);
});

it("stops an endless command once the script's own reader has gone", async (dir) => {
  for (const stdout of ["process.stdout", '["inherit", "capture"]']) {
    const code =
      `await quiet.run("yes", { stdout: ${stdout}, keep: { tail: 9 } }).catch((error) => console.error(error.name));`;
    const result = await quiet.run(pipe(program(dir, code), "head -1"));
    assert.deepEqual([result.stdout, result.stderr], ["y\n", "StreamError\n"]);
  }
});

it(
  "keeps an inherited pipe blocking when the script first uses its own stream",
  needs.linux,
  async (dir) => {
    const code =
      `const proc = await quiet.start("read go; grep flags /proc/$$/fdinfo/1 >&2", { stdout: "inherit" });
    process.stdout.write("x"); await proc.sendLine(); console.error((await proc.done()).stderr);`;
    const { stderr } = await quiet.run(program(dir, code));
    assert.equal(parseInt(/flags:\s*(\d+)/.exec(stderr)[1], 8) & 0o4000, 0);
  },
);
