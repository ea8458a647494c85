import assert from "node:assert/strict";
import { run, start, tryRun } from "runwell";
import { it, screen } from "../../support/harness.js";
import { recorded } from "../../support/tty_command.js";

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

it("prints only the first and last line with the command printer", async () => {
  const output = screen();
  await run("echo hi", { output, printer: "command", id: false });
  assert.match(output.text, /^Running echo hi\nFinished in .*\n$/);
});
