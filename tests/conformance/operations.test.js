import assert from "node:assert/strict";
import fs from "node:fs";
import { inspect } from "node:util";
import { AbortError, createRunner, ExitError, pipe, secret, sh, SpawnError } from "runwell";
import * as h from "../support/harness.js";

const { failure, it, needs, program, quiet, readFile, screen } = h;
const { run, tryRun } = quiet;

it("masks a secret everywhere but in the data", async () => {
  const text = "it's line-one\nline-two";
  const s = secret(text);
  const uses = [
    [["sh", "-c", 'printf %s "$0"; exit 1', s]],
    [sh`printf %s ${s} | dd bs=1 2>/dev/null; exit 1`],
    ['printf %s "$S"; exit 1', { env: { S: s } }],
    ["cat; exit 1", { input: s }],
  ];
  for (const [command, options] of uses) {
    for (const printer of ["pretty", "quiet", "json"]) {
      const output = screen();
      await run(command, { ...options, printer, output, dryRun: true });
      const error = await failure(
        run(command, { ...options, printer, output }),
        ExitError,
        /\*\*\*/,
      );
      const objects = [error, error.result, s];
      const shown = [
        output.text,
        error.stack,
        ...objects.map((each) => inspect(each) + JSON.stringify(each)),
      ];
      assert.doesNotMatch(shown.join(), /line-(one|two)/);
      assert.equal(error.result.stdout, text);
    }
  }
});

it("masks a reply to a prompt, and nothing for an empty secret", async () => {
  const output = screen();
  const proc = await quiet.start("cat", { output, printer: "quiet", env: { E: secret("") } });
  await proc.sendLine(secret("hunter2"));
  await proc.sendLine("plain");
  await proc.end();
  await proc.done();
  assert.equal(output.text, "***\nplain\n");
});

const THIRD_TIME = "echo >>n; cat; wc -l <n | tr -d ' '; test $(wc -l <n) -ge 3";

it("retries, and leaves one attempt's output in a file", async (cwd) => {
  const output = screen();
  const stdout = [{ file: "out", exclusive: true }, { file: "all", append: true }];
  await run(THIRD_TIME, {
    cwd,
    input: "#",
    stdout,
    output,
    printer: "command",
    retry: { times: 5, delay: 2, factor: 3 },
  });
  assert.deepEqual([readFile(`${cwd}/out`), readFile(`${cwd}/all`)], ["#3\n", "#1\n#2\n#3\n"]);
  assert.equal(output.text.match(/Running/g).length, 3);
  assert.match(output.text, /Attempt 1 of 6 failed. Retrying in 2ms[^]*Retrying in 6ms/);
});

it("retries only what is worth it", async (cwd) => {
  const seen = [];
  const retry = { times: 2, delay: 0, when: (result) => seen.push(result.timedOut) < 4 };
  await tryRun("sleep 99", { retry, timeout: 20 });
  await tryRun("kill $$", { retry });
  await failure(run(["no-such"], { retry }), SpawnError);
  assert.deepEqual(seen, [true, true, false, false]);
  await failure(
    run("touch a", { cwd, retry: 1, input: new ReadableStream() }),
    TypeError,
    /replayed/,
  );
  assert.deepEqual(fs.readdirSync(cwd), []);
});

it("stops retrying at once on abort", async () => {
  const controller = new AbortController();
  const printer = { warn: () => setTimeout(() => controller.abort()) };
  await failure(
    run("false", { printer, signal: controller.signal, retry: { times: 1, delay: "1h" } }),
    AbortError,
  );
});

it("queues in order, with a limit shared by derived runners", async () => {
  const order = [];
  let [active, most] = [0, 0];
  const printer = {
    start: ({ label }) => (order.push(label), most = Math.max(most, ++active)),
    exit: () => active--,
  };
  const runner = createRunner({ concurrency: 2, printer });
  const labels = [..."abcdefgh"];
  await Promise.all(labels.map((label) => runner.with({ label }).run(pipe("echo", "cat", "cat"))));
  assert.deepEqual([order, most], [labels, 2]);
});

it("starts a queued command's timeout with it, and dequeues on abort", async (cwd) => {
  const runner = quiet.with({ concurrency: 1, cwd });
  const blocker = await runner.start("sleep 0.6");
  const controller = new AbortController();
  const aborted = runner.run("touch a", { signal: controller.signal });
  const patient = runner.run("true", { timeout: 500 });
  controller.abort();
  await failure(aborted, AbortError);
  assert.ok(blocker.running);
  await patient;
  assert.deepEqual([blocker.running, fs.readdirSync(cwd)], [false, []]);
});

it("runs a command through a function", async (cwd) => {
  const via = (argv) => ["env", "WRAPPED=yes", ...argv];
  assert.equal(await run(["printenv", "WRAPPED"], { via }).text(), "yes");
  const env = { A: "a 'b'", S: secret("s\\n\n") };
  const result = await run('pwd; echo "$A"; printf %s "$S"; cat', { via, cwd, env, input: "in" });
  assert.equal(result.stdout, `${cwd}\na 'b'\ns\\n\nin`);
  await failure(run("true", { via: () => "text" }), SpawnError, /via returns/);
});

it("opens the user's editor", async (dir) => {
  const code = "await editor('-a b'); console.log('closed');";
  const env = { VISUAL: "printf '[%s]' --wait", EDITOR: "false" };
  assert.equal(await run(program(dir, code), { env }).text(), "[--wait][./-a b]closed");
  const failed = await tryRun(program(dir, code), { env: { ...env, VISUAL: "" } });
  assert.match(failed.stderr, /ExitError/);
});

it("just prints when there is no terminal to page in", async (dir) => {
  const result = await run(program(dir, "await pager('text\\n');"), { env: { PAGER: "false" } });
  assert.equal(result.stdout, "text\n");
});

it("pages in a terminal, and survives an early quit", needs.pty, async (dir) => {
  const code = "await pager('line\\n'.repeat(1e6)); console.log('after');";
  const env = { PAGER: "head -n 1 | tr a-z A-Z" };
  assert.equal(await run(program(dir, code), { env, pty: true }).text(), "LINE\nafter");
});
