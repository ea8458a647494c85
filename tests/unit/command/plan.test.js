import assert from "node:assert/strict";
import test from "node:test";
import { command, pipe } from "../../../src/command/command.ts";
import { sh } from "../../../src/command/template.ts";
import { secret } from "../../../src/text/secret.ts";
import { argvsOf, planOf } from "../../support/plan.js";

test("needs no shell for words, quotes and pipes", () => {
  assert.deepEqual(argvsOf(`a 'b c' "d\\"" e\\ f \\\n | g\n`), [["a", "b c", 'd"', "e f"], ["g"]]);
});

test("leaves all other syntax, and builtins, to a shell", () => {
  const lines =
    "a;b,a && b,a &,a >b,a $B,a *,a ~,A=b c,a #b,a\nb,(a),! a,cd a && b,a | read b,a B=~/c,printf %q a,true --help";
  for (const line of [...lines.split(","), "a {b,c}"]) {
    assert.deepEqual(argvsOf(line).map(([program]) => program.split("/").at(-1)), ["bash"], line);
  }
});

test("flattens nested pipelines, and shows them as text that can be pasted", () => {
  const plan = planOf(pipe(["a", "b c"], pipe("d | e", "f; g")));
  assert.equal(plan.text, "a 'b c' | d | e | sh -c 'f; g'");
  assert.deepEqual(plan.stages.map(({ text }) => text), ["a 'b c'", "d", "e", "f; g"]);
});

test("lets the innermost options win", () => {
  const inner = command(command("a", { env: { A: 1 } }), { env: { A: 2, B: 2 }, label: "x" });
  const { options } = planOf(inner, { env: { B: 3, C: 3 }, label: "y" });
  assert.deepEqual(options, { env: { A: 1, B: 2, C: 3 }, label: "x" });
});

test("keeps a stage's own options to it, and gives the run the others", () => {
  const plan = planOf(pipe(command("a", { cwd: "sub", label: "x" }), "b"), { cwd: "/top" });
  assert.deepEqual(plan.options, { cwd: "/top", label: "x" });
  assert.deepEqual(plan.stages.map(({ options }) => options.cwd), ["/top/sub", "/top"]);
});

test("refuses streams that the pipeline itself connects", () => {
  assert.throws(() => planOf(pipe("a", command("b", { stdin: "null" }))), /first stage/);
  assert.throws(() => planOf(pipe(command("a", { stdout: "null" }), "b")), /last stage/);
  assert.throws(() => planOf(pipe(command("a | b", { stderr: "stdout" }), "c")), /part of one/);
});

test("refuses an empty command", () => {
  for (const empty of [" \n", [], [""], sh`${[]}`]) assert.throws(() => planOf(empty), /empty/);
});

test("collects every secret, and shows none", () => {
  const last = command(sh`b ${secret("two")}`, { env: { A: secret("three") } });
  const plan = planOf(pipe(["a", secret("one")], last), { input: secret("four") });
  assert.deepEqual(
    ["one", "two", "three", "four"].filter((each) => !plan.secrets.includes(each)),
    [],
  );
  assert.equal(plan.text, "a '***' | b '***'");
  assert.deepEqual(plan.stages.map(({ argv }) => argv), [["a", "one"], ["b", "two"]]);
});

test("refuses nesting past its limit", () => {
  for (const wrap of [pipe, command]) {
    const nested = (depth) => Array.from({ length: depth }).reduce((inner) => wrap(inner), "true");
    assert.deepEqual(argvsOf(nested(1000)), [["true"]]);
    assert.throws(() => nested(10_000), /nested at most 1000 deep/);
  }
});
