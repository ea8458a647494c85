import assert from "node:assert/strict";
import fs from "node:fs";
import { createRunner, ExitError, logTo, secret, SpawnError, StreamError } from "runwell";
import { failure, it, needs, program, quiet, readFile } from "../../support/harness.js";

/** The file's lines, each of which must start with a time. */
function logged(file) {
  return readFile(file).replace(/\n$/, "").split("\n").map((line) => {
    assert.match(line, /^\d{4}-\d\d-\d\dT[\d:.]{12}Z /);
    return line.slice(25).replace(/[\d.]+ seconds/, "T");
  });
}

function recorder() {
  const output = { text: "", write: (text) => void (output.text += text) };
  return output;
}

it("appends the pretty log, with times and no colour, beside the printer", async (dir) => {
  const logFile = `${dir}/log`;
  const output = recorder();
  const runner = createRunner({ logFile, output, printer: "quiet", color: true, label: "a" });
  await runner.run(["printf", "\\033[31mred\\033[0m\\nhalf"]);
  runner.tryRunSync("false", { printer: "null" });
  await runner.run("true", { dryRun: true });
  await runner.run("echo a && echo b", { shell: false, printer: "null" });
  assert.equal(output.text, "\x1b[31mred\x1b[0m\nhalf");
  assert.deepEqual(logged(logFile).slice(1), [
    "[a] \tred",
    "[a] \thalf",
    "[a] Finished in T with exit status 0 (successful)",
    "[a] Running false",
    "[a] Finished in T with exit status 1 (failed)",
    "[a] (dry run) true",
    "[a] Running echo a && echo b",
    "[a] \ta",
    "[a] \tb",
    "[a] Finished in T with exit status 0 (successful)",
  ]);
});

it("logs retries, and keeps the lines of parallel commands apart", async (dir) => {
  const { run } = quiet.with({ logFile: `${dir}/log` });
  await failure(run("false", { retry: { times: 1, delay: 0 } }), ExitError);
  await Promise.all(["a", "b"].map((label) => run("seq 2000", { label })));
  const lines = logged(`${dir}/log`);
  assert.match(lines[2], /Attempt 1 of 2 failed/);
  assert.equal(lines.filter((line) => /^\[[ab]\] \t\d+$/.test(line)).length, 4000);
});

it("writes the script's own lines, masked, to the file and each printer", (dir) => {
  const output = recorder();
  const env = { PIN: secret("77") };
  const runner = createRunner({ logFile: `${dir}/log`, output, env });
  runner.log("pin 77\nnext $&");
  runner.with({ printer: "null", label: "db" }).log("unprinted");
  assert.equal(output.text, "pin ***\n    next $&\n");
  assert.deepEqual(logged(`${dir}/log`), ["pin ***", "    next $&", "[db] unprinted"]);
  output.text = "";
  runner.with({ printer: "json" }).log("a\n77");
  const { event, text } = JSON.parse(output.text);
  assert.deepEqual([event, text], ["log", "a\n***"]);
  const seen = [];
  const logger = { info: (line) => void seen.push(line), warn: assert.fail, error: assert.fail };
  runner.with({ printer: logTo(logger) }).log("hello");
  assert.deepEqual(seen, ["hello"]);
  assert.throws(() => runner.log({}), TypeError);
});

it("fails for a file that cannot be written, before the command starts", async (dir) => {
  const runner = quiet.with({ logFile: `${dir}/none/log`, cwd: dir });
  await failure(runner.tryRun("touch started"), SpawnError, /log file .*none\/log/);
  assert.throws(() => runner.runSync("touch started"), SpawnError);
  assert.throws(() => runner.log("a"), /log file/);
  assert.deepEqual(fs.readdirSync(dir), []);
  fs.mkdirSync(`${dir}/none`);
  await failure(runner.run("rm -r none; echo gone; sleep 60"), StreamError, /log file/);
});

const signalling = (verb) =>
  `await runner.${verb}("printf half; kill " + process.pid + "; sleep 60")`;
const ending = (how) =>
  `await runner.run("printf half; sleep 60", { onData() { setTimeout(() => { ${how} }); } })`;

for (
  const [name, code, reason, skip] of [
    ["SIGTERM", signalling("run"), /script got SIGTERM/],
    ["SIGTERM under runSync", signalling("runSync"), /script got SIGTERM/, needs.libc],
    ["process.exit", ending("process.exit(0)"), /script ended/],
    ["an uncaught error", ending("throw new Error('bug')"), /script ended/],
  ]
) {
  it(`leaves a whole log after ${name}`, skip, async (dir) => {
    const head = `const runner = quiet.with({ logFile: "log", cwd: "/", id: false });`;
    await quiet.tryRun(program(dir, head + code), { cwd: dir });
    const [, output, last, ...more] = logged(`${dir}/log`);
    assert.equal(output, "\thalf");
    assert.match(more.join("\n"), name === "process.exit" ? /^$/ : /^The script ended with .*$/);
    assert.match(last, /^Finished .*\(failed: /);
    assert.match(last, reason);
  });
}

it("says why a command failed, on its last line and in JSON", needs.linux, async () => {
  const aborted = () => {
    const stopper = new AbortController();
    const onLine = () => stopper.abort(new Error("token\nhunter22"));
    return { signal: stopper.signal, onLine, env: { A: secret("hunter22") } };
  };
  const cases = [
    ["no-such-program", () => ({}), /could not start: .*no-such-program/],
    ["echo a", () => ({ stdout: [{ file: "/dev/full" }, "capture"] }), /\/dev\/full failed/],
    ["trap 'exit 0' TERM; echo; sleep 60 & wait", aborted, /was aborted: token \*\*\*/],
    ["seq 1000", () => ({ maxOutput: 10 }), /more than maxOutput/],
    ["true", () => ({ okExitCodes: [1] }), /was to exit with status 1/],
  ];
  async function lastLine(line, options) {
    const output = recorder();
    await createRunner({ output, id: false }).run(line, options).catch((error) => error);
    return output.text.trimEnd().split("\n").at(-1);
  }
  const reason = async (line, options) =>
    JSON.parse(await lastLine(line, { ...options, printer: "json" })).reason;
  for (const [line, options, pattern] of cases) {
    const last = await lastLine(line, options());
    assert.match(last, /^Finished in .* \(failed: it .*\)$/);
    assert.match(last, pattern);
    assert.match(await reason(line, options()), pattern);
  }
  assert.equal(await reason("true"), undefined);
  assert.equal(await reason("false"), undefined);
  assert.equal(await reason("sleep 60", { timeout: 20 }), "timed out after 20ms");
});
