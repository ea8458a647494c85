import assert from "node:assert/strict";
import fs from "node:fs";
import { command, pipe } from "runwell";
import { it, quiet } from "../../../support/harness.js";

async function* first(lines) {
  for await (const line of lines) return yield line;
}

it("breaks the pipe for the process that writes, and for no other", async (cwd) => {
  const line = "yes || touch cleaned";
  const commands = [
    pipe(line, first),
    pipe(line, "head -n 1"),
    pipe(["sh", "-c", line], first, "cat"),
    pipe(command(line, { stderr: "stdout" }), "head -n 1"),
    pipe(command(line, { shell: false }), first),
    command(`sh -c '${line}' | head -n 1; true`, { shell: false }),
  ];
  for (const each of commands) {
    const { stdout, stderr, command } = await quiet.run(each, { cwd });
    assert.deepEqual([stdout, stderr, fs.readdirSync(cwd)], ["y\n", "", ["cleaned"]], command);
    fs.rmSync(`${cwd}/cleaned`);
  }
});

it("reports a lone writer as ended by SIGPIPE", async () => {
  for (const reader of [first, "head -n 1"]) {
    const { stages, stderr } = await quiet.run(pipe(["yes"], reader));
    assert.deepEqual([stages[0].signal, stderr], ["SIGPIPE", ""]);
  }
});
