import assert from "node:assert/strict";
import { PassThrough, Readable } from "node:stream";
import { testApp } from "runwell/testing";
import { ask, confirm, select } from "runwell/ui";
import { uiProgram } from "../../support/ui.js";
import { failure, fixture, it, quiet } from "../../support/harness.js";

const typing = (text) => ({ input: Readable.from([text], { objectMode: false }) });

it("reads one line for each question, draws nothing, and leaves the rest", async (dir) => {
  const code =
    `const answers = await Promise.all([ask("a"), confirm("b"), confirm("c"), select("d", ["x", { value: 2, label: "y" }], { multiple: true })]);
    const token = await password("e");
    const rest = await quiet.run("printenv T; cat", { stdin: "inherit", env: { T: token } }).text();
    console.log(JSON.stringify([...answers, (await import("node:util")).inspect(token), rest, await ask("f", { default: "end" }), await ask("Last?").catch((error) => error.message)]));`;
  const result = await quiet.run(uiProgram(dir, code), {
    input: "\uFEFF é \r\nYes\nNO\r\nx, y\n pw\nrest\n",
  });
  assert.deepEqual(result.json(), [
    "é",
    true,
    false,
    ["x", 2],
    "***",
    " pw\nrest",
    "end",
    'The question "Last?" has no default, and the input has ended',
  ]);
  assert.equal(result.stderr, "f end (the default, as there is no input)\n");
});

it("converts and checks answers", async () => {
  assert.equal(await ask("n", { type: "integer", min: 1, max: 5, ...typing("5") }), 5);
  assert.equal(await ask("n", { type: "number", default: 0, ...typing("\n") }), 0);
  assert.deepEqual(
    await ask("d", { type: "date", ...typing("2026-04-03") }),
    new Date("2026-04-03"),
  );
  assert.equal(await ask("m", { multiline: true, ...typing("a\nb\n\nc") }), "a\nb");
  const refused = [
    ["1.5", { type: "integer" }, /whole number/],
    ["0x10", { type: "number" }, /a number/],
    ["6", { type: "integer", max: 5 }, /at most 5/],
    ["03/04/2026", { type: "date" }, /ambiguous/],
    ["2026-02-30", { type: "date" }, /no such date/],
    ["\n", {}, /required/],
    ["b", { validate: /a/ }, /must match/],
    ["stag", { validate: ["stage"] }, /Did you mean "stage"/],
    ["x", { validate: () => "Taken" }, /Taken/],
    ["{", { type: JSON.parse }, /JSON/],
  ];
  for (const [text, options, reason] of refused) {
    await failure(ask("Which?", { ...options, ...typing(text) }), TypeError, /"Which\?"/, reason);
  }
  await failure(confirm("Sure?", typing("maybe")), TypeError, /yes or no/);
});

it("is tested with testApp, and ends at an abort", async () => {
  const app = testApp(async ({ input, output }) =>
    output.write(
      `${await ask("Name?", { input, output })} ${await confirm("Sure?", { input, output })}`,
    )
  );
  await app.run();
  await app.sendLine("Ada");
  await app.sendLine("y");
  assert.equal(app.entireOutput(), "Name? Sure? Ada true");
  const controller = new AbortController();
  const asking = ask("a", { input: new PassThrough(), signal: controller.signal });
  controller.abort(new RangeError("enough"));
  await failure(asking, RangeError);
});

it("prints plain lines for progress, and keeps no script alive", async (dir) => {
  const code = `await spinner("Fail", Promise.reject(new Error("x"))).catch(() => {});
    const bar = progress("Copy", { total: 2 ** 21, unit: "bytes" });
    for (let i = 0; i < 2 ** 20; i++) bar.advance();
    bar.end(); bar.end(); progress("Left");`;
  const { stderr } = await quiet.run(uiProgram(dir, code));
  assert.equal(
    stderr.replace(/[\d.]+s$/gm, "T"),
    "Fail...\nFail: failed, T\nCopy...\nCopy: done, 1 MiB of 2 MiB in T\nLeft...\n",
  );
});

it("prints a line of progress every five seconds, however often it advances", async (dir) => {
  const code = `const { withClock } = await import(${
    JSON.stringify(fixture("../support/clock.js"))
  });
    await withClock(async ({ advance }) => {
      const bar = progress("Copy", { total: 120 });
      for (let tenth = 0; tenth < 120; tenth++) bar.advance(), await advance(100);
      bar.end();
    });`;
  const { stderr } = await quiet.run(uiProgram(dir, code));
  assert.deepEqual(stderr.trim().split("\n"), [
    "Copy...",
    "Copy: 41%, 50 of 120, 10/s, 7s left",
    "Copy: 83%, 100 of 120, 10/s, 2s left",
    "Copy: done, 120 of 120 in 12.0s",
  ]);
});

it("says that a bar stopped, if it is disposed of short of its total", async (dir) => {
  const code = `for (const [total, done] of [[10, 3], [10, 10], [undefined, 3]]) {
      const bar = progress("Copy", { total });
      bar.advance(done);
      bar[Symbol.dispose]();
    }`;
  const { stderr } = await quiet.run(uiProgram(dir, code));
  assert.deepEqual(stderr.match(/(?<=Copy: ).*(?= in)/g), [
    "stopped, 3 of 10",
    "done, 10 of 10",
    "ended, 3",
  ]);
});

it("takes an accent that is a separate character", async () => {
  const [joined, apart] = ["Z\u00fcrich", "Zu\u0308rich"];
  for (const [listed, typed] of [[joined, apart], [apart, joined]]) {
    assert.equal(await select("City?", [listed], typing(typed)), listed);
    assert.equal(await ask("City?", { validate: [listed], max: 6, ...typing(typed) }), listed);
  }
  assert.equal(await ask("City?", { validate: /^\p{L}+$/u, ...typing(apart) }), joined);
  assert.equal(await ask("File?", typing(apart)), apart);
});

it("says which default it took for lack of input", async (dir) => {
  const code = `await confirm("Push?", { default: true });
    await select("Where?", [{ value: 1, label: "web" }], { default: 1 });`;
  const { stderr } = await quiet.run(uiProgram(dir, code));
  assert.match(stderr, /^Push\? yes \(the default.*\nWhere\? web \(the default.*\n$/);
});
