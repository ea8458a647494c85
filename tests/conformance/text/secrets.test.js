import assert from "node:assert/strict";
import { inspect } from "node:util";
import { ExitError, ExpectError, secret, sh, StreamError } from "runwell";
import { failure, it, program, quiet, screen } from "../../support/harness.js";

const { run } = quiet;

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
      const objects = [error, error.result];
      const shown = [
        output.text,
        error.stack,
        inspect(s),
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

it("masks a secret that is split across reads", async () => {
  const output = screen();
  const env = { S: secret("hunter2") };
  const code = "printf 'is hun'; read go; echo ter2";
  const proc = await quiet.start(code, { output, printer: "quiet", env });
  await proc.expect("hun");
  await proc.sendLine();
  await proc.done();
  assert.equal(output.text, "is ***\n");
});

it("masks each line of a secret by itself", async () => {
  const output = screen();
  await run("tail -n 1", { output, printer: "quiet", input: secret("line-one\nline-two\n") });
  assert.equal(output.text, "***\n");
});

it("masks a secret among the items of an input", async () => {
  const output = screen();
  await run("cat", { output, printer: "quiet", input: ["user\n", secret("hunter2"), "\n"] });
  assert.equal(output.text, "user\n***\n");
});

// In a script of its own, since every later command of a script masks such a secret.
it("masks a secret that went through quote", async (dir) => {
  const code = 'await run("echo " + quote(secret("once quoted")), { id: false });';
  const { stderr } = await run(program(dir, code), { env: { NO_COLOR: 1 } });
  assert.match(stderr, /^Running echo '\*\*\*'\n\t\*\*\*\n/);
});

it("masks output that is printed only after a failure", async () => {
  for (const options of [{ printer: "quiet", onlyOutputOnError: true }, { printer: "live" }]) {
    const output = screen({ isTTY: true });
    const env = { S: secret("hunter2") };
    await quiet.tryRun("echo is $S; exit 1", { ...options, output, env });
    assert.match(output.text, /is \*\*\*\n/);
    assert.doesNotMatch(output.text, /hunter2/);
  }
});

it("masks the output that a failed expect quotes", async () => {
  const waiting = quiet.wait("echo is $S", "never", { env: { S: secret("hunter2") } });
  await failure(waiting, ExpectError, /latest output: is \*\*\*\n/);
});

it("masks the error of a callback that quotes a secret", async () => {
  const onLine = (line) => assert.fail(`cannot parse ${line}`);
  const running = run("echo $S", { env: { S: secret("hunter2") }, onLine });
  const error = await failure(running, StreamError, /cannot parse \*\*\*/);
  assert.equal(error.cause.message, "cannot parse ***");
});

it("masks a secret input from the first line on", async () => {
  const output = screen();
  await run("grep hunter2", { output, printer: "command", id: false, input: secret("hunter2") });
  assert.match(output.text, /^Running grep \*\*\*\n/);
});
