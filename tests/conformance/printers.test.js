import assert from "node:assert/strict";
import { createRunner, ExitError, logTo, pipe, run, start, StreamError, tryRun } from "runwell";
import {
  failure,
  fixture,
  gate,
  it,
  program,
  quiet,
  readFile,
  screen,
} from "../support/harness.js";

const recorded = JSON.parse(readFile(fixture("tty_command_output.json")));
const general = (text) =>
  text.replace(/(?<=\[(.\[32m)?)[\da-f]{8}/g, "<id>").replace(/\d+\.\d{3}/g, "<time>");
const body = (output) => output.text.split("\n").slice(1, -2).join("\n");

it("prints what tty-command prints", async () => {
  for (const { command, options, printed } of recorded.printers) {
    const output = screen();
    await tryRun(command, { ...options, output });
    assert.equal(general(output.text), printed, JSON.stringify(options));
  }
});

it("words errors as tty-command does", async () => {
  for (const { command, message } of recorded.errors) {
    assert.equal((await failure(quiet.run(command), ExitError)).message, message);
  }
});

it("prefixes each line, and prints % and $ as they are", async () => {
  const output = screen();
  await run(["printf", "%s", "a %s %d\n$& $1\n\nlast"], { output, label: "100%$&" });
  const lines = output.text.split("\n").filter((line) => line.includes("\t"));
  assert.deepEqual(lines, ["a %s %d", "$& $1", "", "last"].map((text) => `[100%$&] \t${text}`));
});

it("shows dots and prompts at once, on one line", async () => {
  const output = screen();
  const code = "printf .; read a; printf .; read a; printf 'Name? '; read a";
  const proc = await start(code, { output, id: false });
  for (const [awaited, shown] of [[".", "\t."], [".", "\t.."], ["? ", "\t..Name? "]]) {
    await proc.expect(awaited);
    assert.ok(output.text.endsWith(shown), output.text);
    await proc.sendLine();
  }
  await proc.done();
  assert.equal(body(output), "\t..Name? ");
});

it("redraws a progress line on a terminal", async () => {
  const output = screen({ isTTY: true });
  await run(["printf", "1%%\\r2%%\\rdone\\r\\n"], { output, label: "p", color: false });
  assert.equal(body(output), "[p] \t1%\r[p] \t2%\r[p] \tdone");
});

it("never mixes the lines of two commands", async () => {
  const output = screen();
  const write = (label) =>
    run(`for i in $(seq 300); do printf ${label}; printf ${label}; echo; done`, { output, label });
  await Promise.all([write("a"), write("b")]);
  const lines = output.text.split("\n").filter((line) => line.includes("\t"));
  assert.deepEqual(lines.filter((line) => !/^\[(.)\] \t\1*$/.test(line)), []);
  assert.equal(lines.map((line) => line.slice(5)).join("").length, 1200);
});

it("replays only the failed command, in order", async () => {
  const output = screen();
  const runner = createRunner({ output, onlyOutputOnError: true, printer: "quiet" });
  await runner.run("echo earlier");
  const proc = await runner.start("echo 1; read a; echo 2 >&2; read a; echo 3; exit 1");
  for (const awaited of ["1", "2"]) {
    await proc.expect(awaited);
    await proc.sendLine();
  }
  await proc.exited;
  assert.equal(output.text, "1\n2\n3\n");
});

it("warns once when a failure's output would appear nowhere", async () => {
  const output = screen();
  const runner = createRunner({ output, printer: "progress", outputInError: false });
  await runner.run("true");
  const error = await failure(runner.run("echo hidden | tr h H; exit 1"), ExitError);
  assert.equal(output.text.match(/Warning/g).length, 1);
  assert.doesNotMatch(error.message, /Hidden/);
});

it("survives a reader that leaves", async (dir) => {
  const noisy = program(dir, "await run('seq 100000', { output: 'stdout' });");
  const result = await quiet.run(pipe(noisy, ["head", "-1"]));
  assert.match(result.stdout, /Running seq/);
  assert.deepEqual([result.stages[0].exitCode, result.stderr], [0, ""]);
});

it("loses nothing when the script exits straight after a run", async (dir) => {
  const result = await quiet.run(program(dir, "await run('seq 100000'); process.exit(0);"));
  assert.equal(result.stderr.split("\n").length, 100003);
  assert.equal(result.stdout, "");
});

it("gives a custom printer its events", async (dir) => {
  const events = [];
  const printer = {
    start: ({ text, label, cwd, dryRun }) => events.push([text, label, cwd, dryRun]),
    data: (_, text, stream) => events.push([text, stream]),
    exit: (_, result) => events.push(result.exitCode),
  };
  await run(["echo", "a b"], { printer, label: "x", cwd: dir });
  assert.deepEqual(events, [["echo 'a b'", "x", dir, false], ["a b\n", "stdout"], 0]);
});

it("fails with StreamError when a printer throws", async () => {
  const printer = { data: () => assert.fail("broken") };
  await failure(run("echo a; sleep 99", { printer }), StreamError, /printer failed: broken/);
});

it("prints only the first and last line with the command printer", async () => {
  const output = screen();
  await run("echo hi", { output, printer: "command", id: false });
  assert.match(output.text, /^Running echo hi\nFinished in .*\n$/);
});

it("writes format 1 of the json lines", async () => {
  const output = screen();
  await run(["printf", 'a"\\nb'], { output, printer: "json", label: "l" });
  const lines = output.text.trimEnd().split("\n").map((line) => JSON.parse(line));
  const common = { version: 1, id: lines[0].id, label: "l" };
  assert.ok(lines.every(({ time }) => new Date(time).toISOString() === time));
  assert.deepEqual(lines.map(({ time: _time, durationMs: _ms, ...rest }) => rest), [
    { ...common, event: "start", command: `printf 'a"\\nb'`, dryRun: false },
    { ...common, event: "output", stream: "stdout", text: 'a"' },
    { ...common, event: "output", stream: "stdout", text: "b" },
    { ...common, event: "exit", exitCode: 0, signal: null, success: true, timedOut: false },
  ]);
  assert.equal(typeof lines[3].durationMs, "number");
});

it("logs to a logger by level", async () => {
  const seen = [];
  const level = (name) => (message) => seen.push(`${name} ${message}`);
  const printer = logTo({ info: level("info"), warn: level("warn"), error: level("error") });
  await tryRun("echo bad >&2; exit 1", { printer, label: "l" });
  assert.match(seen.join("\n"), /^info \[l\] Running .*\nwarn \[l\] bad\nerror \[l\] Finished/);
});

it("prints plain lines with the live printer off a terminal", async () => {
  const printed = gate();
  const output = screen({ onWrite: (text) => text.includes("Finished") && printed.open(text) });
  await run("echo hi", { output, printer: "live", id: false });
  assert.match(await printed.opened, /^Running echo hi\n\thi\nFinished/);
});
