import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import { command, ExitError, ExpectError, pipe, secret, SpawnError, StreamError } from "runwell";
import { fake } from "runwell/testing";
import { tool } from "../../support/tool.js";
import { failure, it, quiet, readFile, screen, writeFile } from "../../support/harness.js";

const PRINTED = {
  pretty: /^Running node .*\n\t1\nFinished in .* status 0 \(successful\)\n$/,
  command: /^Running node .*\nFinished/,
  quiet: /^1\n$/,
  progress: /^\.$/,
  json: /"event":"start".*\n.*"text":"1".*\n.*"exitCode":0/,
  live: /^Running node .*\n\t1\n/,
  null: /^$/,
};

for (const [printer, pattern] of Object.entries(PRINTED)) {
  it(`prints with the ${printer} printer`, async () => {
    const output = screen();
    await quiet.run(tool("count", 1), { printer, output, id: false });
    assert.match(output.text, pattern);
  });
}

it("prints output only on an error", async () => {
  const output = screen();
  const { tryRun } = quiet.with({ printer: "quiet", output, onlyOutputOnError: true });
  await tryRun(tool("exit", 0));
  assert.equal(output.text, "");
  await tryRun(tool("exit", 1));
  assert.match(output.text, /out/);
});

it("touches nothing in a dry run", async (dir) => {
  await quiet.run("echo a > f", { dryRun: true, cwd: dir, stdout: { file: "out" } });
  assert.deepEqual(fs.readdirSync(dir), []);
});

it("keeps a secret out of an error", async () => {
  const error = await failure(
    quiet.run(tool("env", "A"), { env: { A: secret("hunter22") }, okExitCodes: [1] }),
    ExitError,
    /\*\*\*/,
  );
  assert.doesNotMatch(error.message + JSON.stringify(error), /hunter/);
});

it("leaves an output file alone if the program is missing", async (dir) => {
  const file = writeFile(`${dir}/out`, "kept");
  await failure(quiet.run("no-such-program", { stdout: { file } }), SpawnError);
  assert.equal(readFile(file), "kept");
});

it("refuses a file that exists, under exclusive", async (dir) => {
  await failure(
    quiet.run(tool("count", 1), { stdout: { file: writeFile(`${dir}/out`, ""), exclusive: true } }),
    SpawnError,
    /cannot open/,
  );
});

it("stops the command when a callback throws", async () => {
  await failure(
    quiet.run(tool("stay"), { onLine: () => assert.fail("broken") }),
    StreamError,
    /broken/,
  );
});

it("stops the command when its input fails", async () => {
  const input = new ReadableStream({ pull: (controller) => controller.error(new Error("broken")) });
  await failure(quiet.run(tool("cat"), { input }), StreamError, /broken/);
});

it("writes to a stream", async () => {
  const chunks = [];
  await quiet.run(tool("count", 2), {
    stdout: new WritableStream({ write: (chunk) => void chunks.push(chunk) }),
  });
  assert.equal(await new Blob(chunks).text(), "1\n2\n");
});

it("uses a result as an argument and as input", async () => {
  const result = await quiet.run(tool("count", 1));
  assert.deepEqual([
    await quiet.run(tool("args", result)).json(),
    await quiet.run(tool("cat"), { input: result }).text(),
  ], [["1"], "1"]);
});

it("says that a pattern never came", async () => {
  await failure(quiet.wait(tool("count", 1), "2 or more"), ExpectError, /ended before/);
});

it("stops a strict line at its first failure", async () => {
  assert.equal((await failure(quiet.run("false; echo a", { strict: true }), ExitError)).stdout, "");
});

it("changes folder within a line", async (dir) => {
  fs.mkdirSync(`${dir}/inner`);
  assert.equal(
    await quiet.$({ cwd: dir })`cd inner && ${tool("pwd")}`.text(),
    path.join(dir, "inner"),
  );
});

it("fails a line whose program is missing", async () => {
  assert.equal((await quiet.tryRun("true && no-such-program")).exitCode, 127);
});

it("gives each stage its own variables", async () => {
  const stages = pipe(
    command(tool("env", "A"), { env: { A: 1 } }),
    command(tool("cat"), { env: { A: 2 } }),
  );
  assert.deepEqual(await quiet.run(stages).json(), ["1"]);
});

it("answers from a fake", async () => {
  const adapter = fake().on("echo a", { stdout: "faked" });
  assert.equal(await quiet.run("echo a", { adapter }).text(), "faked");
});

it("times runSync out", () => {
  assert.equal(quiet.tryRunSync(tool("stay"), { timeout: 100 }).timedOut, true);
});
