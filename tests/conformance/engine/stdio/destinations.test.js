import assert from "node:assert/strict";
import { Writable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { ExitError, StreamError } from "runwell";
import {
  assertGone,
  failure,
  it,
  needs,
  pidsIn,
  quiet,
  readFile,
} from "../../../support/harness.js";

const { run, tryRun } = quiet;

const text = (chunks) => chunks.map((chunk) => new TextDecoder().decode(chunk)).join("");

it("gives each part of a tee the same bytes before it settles", async (cwd) => {
  const [web, node, plain] = [[], [], []];
  const stream = new WritableStream({
    write: (chunk) => sleep(1).then(() => void web.push(chunk)),
  });
  const writable = new Writable({
    write: (chunk, _, done) => sleep(1).then(() => done(void node.push(chunk))),
  });
  const stdout = [{ file: "out" }, [stream, writable], { write: (c) => plain.push(c) }, "capture"];
  const result = await run("seq 50000", { cwd, stdout });
  assert.equal(result.lines().length, 50000);
  for (const copy of [readFile(`${cwd}/out`), ...[web, node, plain].map(text)]) {
    assert.ok(copy === result.stdout);
  }
  assert.deepEqual([stream.locked, writable.writableEnded], [false, false]);
});

it("stops the command when a destination or callback fails", async () => {
  const cause = new Error("no room");
  const fail = () => {
    throw cause;
  };
  const cases = [
    { stderr: { write: fail } },
    { stderr: new WritableStream({ write: fail }) },
    { stderr: new Writable({ write: (_chunk, _encoding, done) => done(cause) }) },
    { onData: (_, stream) => stream === "stderr" && fail() },
    { onLine: (line) => line === "x" ? Promise.reject(cause) : undefined },
  ];
  for (const options of cases) {
    const error = await failure(tryRun("echo $$; echo x >&2; sleep 99", options), StreamError);
    assert.equal(error.cause, cause);
    assertGone(pidsIn(error.result.stdout));
  }
});

it("reports a full disk", needs.linux, async () => {
  await failure(
    run("yes", { stdout: [{ file: "/dev/full" }, "capture"] }),
    StreamError,
    /no space/i,
  );
  // Here the command does the writing, and so the complaining.
  await failure(run("yes", { stdout: { file: "/dev/full" } }), ExitError, /No space/);
});

it("leaves no listener on a Node stream", async () => {
  const stdout = new Writable({ write: (_chunk, _encoding, done) => done() });
  const listeners = () => ["close", "error"].map((event) => stdout.listenerCount(event));
  const before = listeners();
  await Promise.all([run("echo a", { stdout }), run("echo b", { stdout })]);
  assert.deepEqual(listeners(), before);
});

it("gives each chunk once to a writer that has writeSync too", async () => {
  const writeWith = async (answer) => {
    let text = "";
    const write = (bytes) => {
      text += new TextDecoder().decode(bytes.subarray(0, answer === 1 ? 1 : undefined));
      return answer;
    };
    await quiet.run("echo abc", { stdout: { write, writeSync: write }, timeout: "30s" });
    return text;
  };
  for (const answer of [undefined, true, false, 1]) assert.equal(await writeWith(answer), "abc\n");
  await failure(writeWith(0), StreamError, /took none/);
});
