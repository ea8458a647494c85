import assert from "node:assert/strict";
import xterm from "@xterm/headless";
import { createRunner, run } from "runwell";
import { gate, it, needs, program, quiet, screen } from "../../support/harness.js";

/** A terminal that can be waited on until its text matches. */
function terminal(cols, rows) {
  const term = new xterm.Terminal({ cols, rows, convertEol: true, allowProposedApi: true });
  const text = () => {
    const { active } = term.buffer;
    const lines = Array.from(
      { length: active.length },
      (_, y) => active.getLine(y).translateToString(true),
    );
    return lines.join("\n").trimEnd();
  };
  let check = () => {};
  return {
    isTTY: true,
    columns: cols,
    rows,
    write: (data) => term.write(data, () => check()),
    settled: () => new Promise((resolve) => term.write("", () => resolve(text()))),
    shows(pattern) {
      const shown = gate();
      check = () => pattern.test(text()) && shown.open(text());
      check();
      return shown.opened;
    },
  };
}

it("shows running commands and the queue, and then only how each ended", async () => {
  const output = terminal(60, 12);
  const runner = createRunner({ printer: "live", output, concurrency: 1 });
  const first = await runner.start("echo working; read a", { label: "one" });
  const second = runner.tryRun("echo why; echo oh; exit 3");
  await output.shows(/[⠀-⣿] \d\.\ds \[one\] echo working; read a {2}working\n░+ 0\/2 done/);
  await first.sendLine();
  await second;
  assert.match(
    await output.settled(),
    /^✓ \[one\] .*\n✗ echo why.* exit status 3 \(failed\)\n {4}why\n {4}oh$/,
  );
});

it("fits a narrow, short terminal and wide characters", async () => {
  const output = terminal(20, 6);
  const runner = createRunner({ printer: "live", output });
  const all = await Promise.all(
    Array.from({ length: 9 }, () => runner.start("echo 日本語日本語日本語; cat")),
  );
  const lines = (await output.shows(/[日本語]…\n.*0\/9/)).trim().split("\n");
  assert.equal(lines.length, 3);
  await Promise.all(all.map((proc) => proc.stop()));
  const last = await output.settled();
  assert.equal(last.match(/✓/g).length, 9);
  assert.doesNotMatch(last, /[⠀-⣿░█]/);
});

it(
  "keeps the script's own lines, and restores the terminal on every way out",
  needs.pty,
  async (dir) => {
    for (
      const ending of [
        "await proc.stop()",
        "process.exit(0)",
        "process.kill(process.pid, 'SIGTERM')",
      ]
    ) {
      const stdout = terminal(40, 6);
      const code = `const proc = await start("cat", { printer: "live" });
      for (let i = 0; i < 12; i++) console.log("log " + i);
      ${ending};`;
      const pty = { cols: 40, rows: 6 };
      await quiet.tryRun(program(dir, code), {
        pty,
        stdout: { write: stdout.write },
        env: { TERM: "xterm" },
      });
      stdout.write("\x1b[6;1Hlast row\nscrolls");
      const text = await stdout.settled();
      assert.equal(text.match(/log \d+/g).length, 12);
      assert.match(text, /last row\nscrolls$/);
      assert.doesNotMatch(text, /[⠀-⣿]/);
    }
  },
);

it("prints plain lines with the live printer off a terminal", async () => {
  const printed = gate();
  const output = screen({ onWrite: (text) => text.includes("Finished") && printed.open(text) });
  await run("echo hi", { output, printer: "live", id: false });
  assert.match(await printed.opened, /^Running echo hi\n\thi\nFinished/);
});

it("counts the jobs of parallel and their failures, in place of commands", async () => {
  const output = terminal(70, 12);
  const { parallel } = createRunner({ printer: "live", output });
  const jobs = parallel(["true", "false", "wait", "true"], async (line, { run, start }) => {
    await run("true");
    if (line !== "wait") return await run(line);
    const proc = await start("cat");
    await output.shows(/█+░+ 1\/4 done, 1 failed, 1 running$/);
    await proc.stop();
  }, { concurrency: 1, keepGoing: true });
  await assert.rejects(jobs, AggregateError);
  assert.doesNotMatch(await output.settled(), /running/);
});
