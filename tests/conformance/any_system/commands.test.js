import assert from "node:assert/strict";
import process from "node:process";
import { ExitError, quote, secret, SpawnError } from "runwell";
import { tool } from "../../support/tool.js";
import { failure, it, quiet, screen, writeFile } from "../../support/harness.js";

const ARGUMENTS = {
  "spaces and tabs": ["a b", " ", "\t"],
  "nothing": ["", "x", ""],
  "quotes": ['"', 'a"b', "'", '""'],
  "backslashes": ["\\", "a\\", 'a\\"b', "a b\\\\"],
  "what shells expand": ["$HOME", "%OS%", "*", "~", "!a!"],
  "operators": ["a&b", "|", ">x", "^", "(;)"],
  "other scripts": ["é", "日本語", "😀"],
  "line ends": ["a\nb"],
};

for (const [name, args] of Object.entries(ARGUMENTS)) {
  it(`passes ${name} in an argv, a template and a line with no shell`, async () => {
    assert.deepEqual(await quiet.run(tool("args", ...args)).json(), args);
    assert.deepEqual(await quiet.$`${tool("args")} ${args}`.json(), args);
    assert.deepEqual(await quiet.$({ shell: false })`true && ${tool("args")} ${args}`.json(), args);
  });
}

it("fails with the status and both streams", async () => {
  const error = await failure(
    quiet.run(tool("exit", 3)),
    ExitError,
    /status: 3/,
    /stdout: out/,
    /stderr: err/,
  );
  assert.deepEqual([error.exitCode, error.stdout, error.stderr], [3, "out\n", "err\n"]);
});

it("accepts okExitCodes", async () => {
  assert.equal((await quiet.run(tool("exit", 3), { okExitCodes: [3] })).success, true);
});

it("names a missing program", async () => {
  assert.equal(
    (await failure(quiet.run("no-such-program"), SpawnError, /no-such-program/)).code,
    "ENOENT",
  );
});

it("names a missing folder", async (dir) => {
  await failure(quiet.run(tool("pwd"), { cwd: `${dir}/none` }), SpawnError, /cwd/);
});

it("runs in a folder", async (dir) => {
  assert.equal(await quiet.run(tool("pwd"), { cwd: dir }).text(), dir);
});

it("sets and unsets variables", async () => {
  process.env.RW_TEST_GONE = "here";
  assert.deepEqual(
    await quiet.run(tool("env", "A", "RW_TEST_GONE"), { env: { A: "é b", RW_TEST_GONE: null } })
      .json(),
    ["é b", null],
  );
});

it("clears the environment", async () => {
  process.env.RW_TEST_KEPT = "here";
  const argv = tool("env", "RW_TEST_KEPT", "A").with(0, await quiet.which("node"));
  assert.deepEqual(await quiet.run(argv, { clearEnv: true, env: { A: 1 } }).json(), [null, "1"]);
});

it("finds programs, and tests files", async (dir) => {
  assert.equal(await quiet.test(["-x", await quiet.which("node")]), true);
  assert.equal(await quiet.which("no-such-program"), undefined);
  assert.deepEqual([
    await quiet.test(["-d", dir]),
    await quiet.test(["-x", writeFile(`${dir}/a.txt`, "")]),
  ], [true, false]);
});

it("retries", async (dir) => {
  assert.equal(
    await quiet.run(tool("flaky", `${dir}/seen`), { retry: { times: 1, delay: 0 } }).text(),
    "ok",
  );
});

it("reruns until a condition holds", async (dir) => {
  assert.equal(
    (await quiet.until(tool("flaky", `${dir}/seen`), "ok", { interval: 0 })).text(),
    "ok",
  );
});

it("queues", async () => {
  const { run } = quiet.with({ concurrency: 2 });
  assert.deepEqual(
    await Promise.all(["a", "b", "c"].map((word) => run(tool("args", word)).json())),
    [["a"], ["b"], ["c"]],
  );
});

it("logs a run, and masks its secret", async () => {
  const output = screen();
  await quiet.run(tool("args", secret("hunter22")), { printer: "pretty", output, id: false });
  assert.match(output.text, /^Running node .*\n\t\["\*\*\*"\]\nFinished/);
});

it("blocks with runSync", () => {
  assert.equal(quiet.runSync(tool("cat"), { input: "é" }).text(), "é");
  assert.equal(quiet.tryRunSync(tool("exit", 2)).exitCode, 2);
});

const LINES = {
  "echo hi": "hi",
  "echo a && echo b": "a\nb",
  "false || echo b": "b",
  "echo a; echo b": "a\nb",
  "A=1; echo $A ${A}x": "1 1x",
  "echo a > /dev/null; echo b": "b",
  "echo a > f && echo b >> f && $TOOL cat < f": "a\nb",
  "echo a | $TOOL cat": "a",
  "$TOOL exit 1 2>&1 >/dev/null || true": "err",
  "$TOOL cat < /dev/null; echo empty": "empty",
  "A=b $TOOL env A; echo ${A-}end": '["b"]\nend',
  "echo 'a  b' \"c  d\"": "a  b c  d",
  "$TOOL yes | $TOOL first && echo done": "y\ndone",
  "echo > x.log; echo > y.log; echo *.log": "x.log y.log",
  "test -d . && echo folder": "folder",
  "export A=b; $TOOL env A": '["b"]',
};

for (const [line, text] of Object.entries(LINES)) {
  it(`runs the line ${line}`, async (cwd) => {
    assert.equal(
      await quiet.run(line.replaceAll("$TOOL", tool().map((word) => quote(word)).join(" ")), {
        cwd,
      })
        .text(),
      text,
    );
  });
}
