import assert from "node:assert/strict";
import fs from "node:fs";
import { Writable } from "node:stream";
import { ExitError, logTo, StreamError } from "runwell";
import { failure, it, needs, program, quiet, screen } from "../../support/harness.js";

const FORGERY =
  "a\x1b]0;title\x07\x1b]52;c;eA==\x1b\\\x1b[2A\x1b[2K\b\x9b\rFinished\x1b[1Gagain\n\x1b[31mred\n";
// deno-lint-ignore no-control-regex
const withoutColours = (text) => text.replace(/\x1b\[[\d;]*m/g, "");

function assertHarmless(text) {
  assert.doesNotMatch(withoutColours(text), /[^\P{Cc}\n\t]|title|eA==/u);
  assert.ok(text.includes("\x1b[31mred") && text.split("red").at(-1).includes("\x1b[0m"), text);
}

it("lets no command draw over a log or a message", async () => {
  const [output, logged] = [screen(), []];
  const log = (message) => logged.push(message);
  for (const printer of ["pretty", logTo({ info: log, warn: log, error: log })]) {
    const options = { input: FORGERY, printer, output, label: "p" };
    assertHarmless(
      (await failure(quiet.run("dd bs=1 2>/dev/null; exit 1", options), ExitError)).message,
    );
  }
  for (const text of [output.text, logged.join("\n")]) {
    assertHarmless(text);
    assert.deepEqual(
      withoutColours(text).trimEnd().split("\n").filter((line) => !line.startsWith("[p] ")),
      [],
    );
  }
  assert.match(output.text, /\n\[p\] \tFinished\n\[p\] \tagain\n/);
});

it("shows a failure's output harmlessly in the live view, and raw in quiet", async () => {
  const [live, raw] = [screen({ isTTY: true }), screen()];
  await quiet.tryRun("cat; exit 1", {
    input: FORGERY,
    printer: "live",
    output: live,
    color: false,
  });
  assertHarmless(live.text.slice(live.text.indexOf("(failed)")));
  await quiet.run("cat", { input: FORGERY, printer: "quiet", output: raw });
  assert.equal(raw.text, FORGERY);
});

it("wipes what a longer state of a progress line has left", async () => {
  const output = screen({ isTTY: true });
  await quiet.run("cat", {
    input: "working\rok\n",
    output,
    printer: "pretty",
    label: "p",
    color: false,
  });
  assert.match(output.text, /\[p\] \tworking\r\[p\] \tok {5}\n/);
});

it("fails with StreamError when an output or a logger fails later", needs.linux, async () => {
  const reject = () => Promise.reject(new Error("no space"));
  const ways = [
    () => ({ printer: "pretty", output: fs.createWriteStream("/dev/full") }),
    () => ({ printer: "json", output: { write: reject } }),
    () => ({ printer: "progress", output: { write: reject } }),
    () => ({ printer: logTo({ info: reject, warn: reject, error: reject }) }),
  ];
  for (const way of ways) {
    await failure(quiet.run("true", way()), StreamError, /no space/i);
    if (way().printer !== "progress") await failure(quiet.run("sleep 99", way()), StreamError);
  }
});

it("fails when the script's own stderr is a full disk", needs.linux, async (dir) => {
  const code = `await run("true").catch((error) => console.log(error.name));`;
  assert.equal(
    await quiet.run(program(dir, code), { stderr: { file: "/dev/full" } }).text(),
    "StreamError",
  );
});

it("makes the command wait for an output that stalls", async () => {
  const never = () => new Promise(() => {});
  const ways = [
    { printer: "pretty", output: { write: never } },
    { printer: "quiet", output: new Writable({ write() {} }) },
    { printer: logTo({ info: never, warn: never, error: never }) },
  ];
  await Promise.all(ways.map(async (way) => {
    const { timedOut, stdoutBytes } = await quiet.tryRun(["yes", "x".repeat(99)], {
      ...way,
      timeout: 700,
    });
    assert.ok(timedOut && stdoutBytes.length < 8e6, `${stdoutBytes.length} bytes`);
  }));
});

it("writes a very long line as parts in the json format", async () => {
  const [output, input] = [screen(), `${"🙂".repeat(1.5e6)}\nnext`];
  await quiet.run("cat", { input, output, printer: "json", keep: { tail: 10 } });
  const parts = output.text.trimEnd().split("\n").map(JSON.parse).filter(({ event }) =>
    event === "output"
  );
  assert.ok(
    parts.length > 3 && parts.every(({ text }) => text.length < 1.2e6 && text.isWellFormed()),
  );
  assert.ok(
    parts.map(({ text, partial }) => partial ? text : `${text}\n`).join("") === `${input}\n`,
  );
});
