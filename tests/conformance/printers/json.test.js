import assert from "node:assert/strict";
import { run } from "runwell";
import { it, screen } from "../../support/harness.js";

it("writes format 1 of the json lines", async () => {
  const output = screen();
  await run(["printf", 'a"\\nb'], { output, printer: "json", label: "l" });
  const lines = output.text.trimEnd().split("\n").map((line) => JSON.parse(line));
  const common = { version: 1, id: lines[0].id, label: "l" };
  assert.ok(lines.every(({ time }) => new Date(time).toISOString() === time));
  assert.deepEqual(lines.map(({ time: _time, durationMs: _ms, usage: _usage, ...rest }) => rest), [
    { ...common, event: "start", command: `printf 'a"\\nb'`, dryRun: false },
    { ...common, event: "output", stream: "stdout", text: 'a"' },
    { ...common, event: "output", stream: "stdout", text: "b" },
    { ...common, event: "exit", exitCode: 0, signal: null, success: true, timedOut: false },
  ]);
  assert.equal(typeof lines[3].durationMs, "number");
});
