import assert from "node:assert/strict";
import { inspect } from "node:util";
import { $, command, ExitError, pipe, sh, SpawnError } from "runwell";
import { collect, failure, it, quiet } from "../../support/harness.js";

async function logOf(command, options) {
  let log = "";
  await quiet.tryRun(command, {
    printer: "pretty",
    id: false,
    output: { write: (text) => log += text },
    ...options,
  });
  return log;
}

it("tells the habits of other libraries what to write here", async () => {
  for (const given of [["touch", "x"], sh`true`, pipe("true")]) {
    assert.throws(() => $(given), /run\(\)/);
  }
  const advice = {
    nothrow: /tryRun/,
    quiet: /printer/,
    reject: /tryRun/,
    preferLocal: /localBin/,
    maxBuffer: /maxOutput/,
    stdio: /stdout/,
  };
  for (const [key, pattern] of Object.entries(advice)) {
    await failure(quiet.run("true", { [key]: true }), TypeError, pattern);
  }
  await failure(quiet.run("echo", ["a"]), TypeError, /run\(\["echo", "a"\]\)/);
  const running = quiet.$`true`;
  assert.throws(() => pipe(running, "cat"), /Write sh`/);
  await failure(quiet.run("cat", { input: running }), TypeError, /await missing/);
  await failure(
    quiet.run("true", { okExitCodes: [1, 2] }),
    ExitError,
    /status: 0\n {2}expected: exit status 1 or 2/,
  );
});

it("uses a result as text and as input", async () => {
  assert.equal(`${await quiet.run("echo a")}!`, "a!");
  const bytes = await quiet.run("printf '\\377\\0\\n'");
  assert.deepEqual(
    await quiet.run("cat", { input: bytes, retry: 1 }).bytes(),
    new Uint8Array([255, 0, 10]),
  );
  const cut = await quiet.run("seq 100", { keep: { tail: 5 } });
  await failure(quiet.run("cat", { input: cut }), TypeError, /dropped/);
});

it("has the status and output on the error, but not in what shows it", async () => {
  const options = { outputInError: false, warnings: false, env: { A: "out", B: "err" } };
  const error = await failure(quiet.run("echo $A$A; echo $B$B >&2; exit 3", options), ExitError);
  assert.deepEqual([error.exitCode, error.signal, error.stdout, error.stderr], [
    3,
    null,
    "outout\n",
    "errerr\n",
  ]);
  assert.doesNotMatch(inspect(error) + JSON.stringify({ ...error }), /outout|errerr/);
  error.stdout = "mine";
  assert.equal(error.stdout, "mine");
});

it("shows the folder and the names of variables, and never their values", async (dir) => {
  const options = { cwd: dir, env: { TOKEN: "value", UNSET: null, ABSENT: undefined } };
  assert.equal(
    await logOf("rm -r old", { ...options, dryRun: true }),
    `(dry run) rm -r old (cwd: ${dir}; env: TOKEN, UNSET)\n`,
  );
  for (const [line, type] of [["false", ExitError], ["no-such-program", SpawnError]]) {
    const { message, command } = await failure(quiet.run(line, options), type);
    assert.ok(message.includes(`\n  cwd: ${dir}\n  env: TOKEN, UNSET\n`), message);
    assert.equal(command, line);
  }
  assert.match(await logOf(pipe("true", command("true", { cwd: "/" }))), /\(cwd: \. \| \/\)\n/);
  assert.deepEqual(
    JSON.parse((await logOf("true", { ...options, printer: "json" })).split("\n")[0]).env,
    ["TOKEN", "UNSET"],
  );
  assert.equal(
    await quiet.with({ env: { A: "outer" } }).run("echo $A", { env: { A: undefined } }).text(),
    "outer",
  );
});

it("logs the size of binary output, and not its bytes", async () => {
  const { length } = await quiet.run("seq 99999 | gzip -n").bytes();
  const [, size, last] = (await logOf("seq 99999 | gzip -n")).split("\n");
  assert.equal(size, `\t(stdout holds binary data, and is ${length} bytes long)`);
  assert.match(last, /^Finished/);
  assert.match(await logOf("printf 'one\\0two\\n'"), /one.*two/);
});

it("takes a signal as a number or a short name", async () => {
  for (const signal of [9, "KILL"]) {
    const proc = await quiet.start("sleep 99");
    proc.kill(signal);
    assert.equal((await proc.exited).signal, "SIGKILL");
    assert.equal(
      (await quiet.tryRun("sleep 99", { timeout: 1, killSignal: signal })).signal,
      "SIGKILL",
    );
  }
  for (const killSignal of [0, 999, "NOPE"]) {
    await failure(quiet.run("true", { killSignal }), TypeError, /signal/);
  }
});

it("splits live output at a separator, as the result does", async () => {
  const text = `${"a\n".repeat(1023)}b--c\0\0${"-".repeat(3000)}d\0`;
  for (const separator of ["\0", "--", /-+/, /\0|\n/]) {
    const proc = await quiet.start("cat", { input: text });
    assert.deepEqual(
      await collect(proc.lines({ separator })),
      (await proc.done()).lines(separator),
    );
  }
});
