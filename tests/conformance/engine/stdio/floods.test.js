import assert from "node:assert/strict";
import { it, needs, program, quiet } from "../../../support/harness.js";

// Each flood has a script of its own, as one that starves the event loop would stop the runner too.
const HEAD = `import { Readable, Writable } from "node:stream";
  import { fake } from "FAKE";
  const limits = { timeout: 150, keep: { tail: 1000 } };
  const timed = quiet.with(limits);
  const slow = () => { for (const end = performance.now() + 0.2; performance.now() < end;); };
  const drain = async (items, each = () => {}) => { for await (const _ of items) each(); };
  const chunk = new Uint8Array(1000);
  function* endless(item) { while (true) yield item; }
  async function* endlessly(item) { while (true) yield item; }
  const source = (item) => new ReadableStream({ pull: (stream) => stream.enqueue(item) });
  // The flood waits for its reader, as output that keep drops before the first read is an error.
  const reading = async (open) => {
    const proc = await timed.start("read a; exec yes");
    setTimeout(() => proc.sendLine().catch(() => {}));
    await drain(open(proc));
  };
  const sending = async (send, options) => {
    const proc = await timed.start("cat >/dev/null", options);
    try { while (true) await send(proc); } catch {}
    await proc.done();
  };`.replace("FAKE", import.meta.resolve("runwell/testing"));

async function assertTimeOut(dir, floods) {
  const code = floods.map((flood) =>
    `console.log(await (async () => ${flood})().then(() => "ended", (error) => error.name));`
  );
  const result = await quiet.tryRun(program(dir, HEAD + code.join("\n")), {
    timeout: "1m",
    killSignal: "SIGKILL",
  });
  const ends = floods.map((flood, index) => [flood, result.lines()[index]]);
  assert.deepEqual(ends, floods.map((flood) => [flood, "TimeoutError"]), result.stderr);
}

it("times out a flood into any callback or destination", (dir) =>
  assertTimeOut(
    dir,
    [
      "{}",
      "{ onLine() {} }",
      "{ async onLine() {} }",
      "{ onLine: slow }",
      "{ onData() {} }",
      "{ async onData() {} }",
      "{ stdout: { write() {} } }",
      "{ stdout: { async write() {} } }",
      "{ stdout: new WritableStream() }",
      "{ stdout: new Writable({ write: (_, __, done) => done() }) }",
      "{ printer: { async data() {} } }",
      "{ printer: 'quiet', output: { async write() {} } }",
      "{ stderr: 'stdout', async onData() {} }",
    ].map((options) => `timed.run(["yes"], ${options})`),
  ));

it("times out a flood into any reader or stage", (dir) =>
  assertTimeOut(dir, [
    `drain(timed.run(["yes"]))`,
    `drain(timed.run(["yes"]), slow)`,
    `reading((proc) => proc.lines())`,
    `reading((proc) => proc.stdout)`,
    `timed.wait(["yes"], "never")`,
    `timed.run(pipe(["yes"], async function* (lines) { await drain(lines, slow); }))`,
    `timed.run(pipe(["yes"], async function* (lines) { yield* lines; }), { onLine() {} })`,
    `timed.run(pipe(["yes"], new TransformStream(), "cat >/dev/null"))`,
    `timed.run(pipe(function* () { while (true) yield slow() ?? ""; }), { async onData() {} })`,
    `timed.run("yes; true", { shell: false, onLine() {} })`,
    `timed.run("yes >&3", { fds: { 3: { async write() {} } } })`,
  ]));

it("times out a flood of any input", (dir) =>
  assertTimeOut(dir, [
    ...[
      "endless(chunk)",
      "endless('')",
      "endlessly('text')",
      "source(chunk)",
      "source(new Uint8Array())",
    ].map((input) => `timed.run("cat >/dev/null", { input: ${input} })`),
    `timed.run("cat >/dev/null", { input: Readable.from(endless("text")) })`,
    `sending((proc) => proc.send("text"))`,
    `sending((proc) => proc.send(""))`,
    `sending((proc) => proc.send("text"), { adapter: fake().on(/cat/, { delay: Infinity }) })`,
  ]));

it("times out a flood in a pty", needs.libc, (dir) =>
  assertTimeOut(dir, [
    `timed.run(["yes"], { pty: true, onLine() {} })`,
    `timed.run("yes | cat", { pty: true, async onData() {} })`,
    `timed.run("cat", { pty: true, input: endless("text\\n") })`,
  ]));
