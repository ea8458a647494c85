import assert from "node:assert/strict";
import { inspect } from "node:util";
import { CommandError, pipe, quote, secret, sh } from "runwell";
import { fake } from "runwell/testing";
import { failure, it, quiet, screen } from "../../support/harness.js";

const shown = (error) =>
  [error, error.result].map((each) => inspect(each, { depth: 9 }) + JSON.stringify(each)).join();

it("masks what is left of a secret that was cut in two", async () => {
  const env = { S: secret("QQQQWWWWZZZZ") };
  const cuts = [{ keep: { head: 10 } }, { keep: { tail: 10 } }, { keep: { head: 10, tail: 10 } }, {
    maxOutput: 10,
  }];
  for (const cut of cuts) {
    for (const onlyOutputOnError of [false, true]) {
      const output = screen();
      const options = { env, ...cut, output, onlyOutputOnError, printer: "pretty" };
      const error = await failure(
        quiet.run('printf "go $S and $S go"; exit 1', options),
        CommandError,
        /\*\*\*/,
      );
      assert.doesNotMatch(shown(error) + output.text, /QQ|WW|ZZ/);
    }
  }
});

it("masks a secret that is coloured in part, and keeps the colours balanced", async () => {
  const output = screen();
  const options = { env: { S: secret("left-mid-right") }, output, printer: "pretty" };
  const line = 'echo "<$S>" | grep --color=always mid | dd bs=1 2>/dev/null; exit 1';
  const error = await failure(quiet.run(line, options), CommandError);
  assert.doesNotMatch(shown(error) + output.text, /left|right/);
  assert.ok(output.text.includes("<***\x1b[01;31m\x1b[m>"), output.text);
});

it("masks a secret before it is quoted or shortened", async () => {
  const word = quote(secret("it's-hush"));
  for (
    const command of [
      ["sh", "-c", `echo ${word}`],
      `echo ${word} | cat`,
      pipe(`:; echo ${word}`, "cat"),
      ["echo", quote(quote(word))],
    ]
  ) {
    const output = screen();
    const result = await quiet.run(command, { output, printer: "command" });
    assert.doesNotMatch(output.text + result.stages.map((stage) => stage.command), /hush/);
  }
  const long = secret(`hush${"x".repeat(200)}`);
  assert.doesNotMatch((await failure(quiet.test([long, "-eq", "1"]), SyntaxError)).message, /hush/);
  assert.doesNotMatch((await failure(quiet.run([long]), CommandError)).message, /hush/);
});

it("masks a secret anywhere in what a callback throws", async () => {
  const env = { S: secret("in-a-property") };
  const errors = [
    (line) => Object.assign(new Error("bad"), { line, code: "EBAD" }),
    (line) => new Error("bad", { cause: { deep: [new Map([[1, line]])] } }),
    (line) => new AggregateError([new Error(line)], "bad"),
  ];
  for (const make of errors) {
    const error = await failure(
      quiet.run("echo $S", { env, onLine: (line) => Promise.reject(make(line)) }),
      CommandError,
    );
    assert.doesNotMatch(shown(error), /in-a-property/);
    assert.deepEqual([error.cause.message, error.cause.code], ["bad", make("").code]);
  }
});

it("masks a secret in a later command that was never given it", async (cwd) => {
  await quiet.run("cat", { cwd, input: secret("written-before"), stdout: { file: "f" } });
  const output = screen();
  const error = await failure(
    quiet.run("cat f; exit 1", { cwd, output, printer: "json" }),
    CommandError,
  );
  assert.doesNotMatch(shown(error) + output.text, /written-before/);
  assert.equal(error.result.stdout, "written-before");
});

it("masks each of many secrets that the script still has", async () => {
  const all = Array.from({ length: 5000 }, (_, index) => secret(`many-${index}-end`));
  const output = screen();
  await quiet.run("cat", {
    input: "many-0-end many-4999-end many-5000-end",
    output,
    printer: "quiet",
  });
  assert.deepEqual([output.text, all.length], ["*** *** many-5000-end", 5000]);
});

it("matches a rule of fake() only with the same secret", async () => {
  const forms = [(s) => ["login", s], (s) => sh`login ${s} >log`, (s) => pipe(["login", s], "cat")];
  for (const form of forms) {
    const adapter = fake().on(form(secret("first-one")));
    await quiet.run(form(secret("first-one")), { adapter });
    await failure(quiet.run(form(secret("other-one")), { adapter }), CommandError, /no rule/);
  }
});
