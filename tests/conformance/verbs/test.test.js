import assert from "node:assert/strict";
import fs from "node:fs";
import fc from "fast-check";
import { quote, sh } from "runwell";
import { failure, it, needs, quiet } from "../../support/harness.js";

const { run, test } = quiet;

const SET_UP = "touch -d 2001-01-01 old empty; echo x >file; echo x >prog; chmod 6755 prog; " +
  "mkdir dir; chmod +t dir; ln -s file link; ln -s gone dangling; ln file hard; mkfifo fifo";

const FILES = [
  ..."old empty file prog dir link dangling hard fifo none file/ /dev/null".split(" "),
  "",
];

const one = (words) => fc.constantFrom(...typeof words === "string" ? words.split(" ") : words);

const primary = fc.oneof(
  fc.tuple(one("-b -c -d -e -f -g -G -h -k -L -n -O -p -r -s -S -u -w -x -z"), one(FILES)),
  fc.tuple(one(FILES), one("-nt -ot -ef = !="), one(FILES)),
  fc.tuple(one("1 -2 +1 007 99999999999999999999"), one("-eq -ne -lt -le -gt -ge"), one("1 7 x")),
  fc.tuple(one(FILES)),
);

const { expression } = fc.letrec((tie) => ({
  expression: fc.oneof(
    { maxDepth: 3 },
    primary,
    fc.tuple(fc.constant("!"), tie("expression")),
    fc.tuple(fc.constant("("), tie("expression"), fc.constant(")")),
    fc.tuple(tie("expression"), one("-a -o"), tie("expression")),
  ).map((parts) => parts.flat()),
}));

// POSIX fixes the meaning of any words up to this many.
const short = fc.array(one(["!", "(", ")", "=", "-n", "-e", "-a", "-o", "file", ""]), {
  maxLength: 3,
});

// bash has a unary -a and -o of its own.
const isPosix = (words) => !/^(! )?-[ao] [^ ]*$/.test(words.join(" "));

it("agrees with the system's test", needs.linux, async (cwd) => {
  await run(SET_UP, { cwd });
  // GNU test miscounts between nested parentheses, and bends the rules for short expressions.
  const long = fc.sample(expression, { seed: 3, numRuns: 400 })
    .filter((words) => !/\([^)]*\(/.test(words.join(" ")));
  const cases = [...long, ...fc.sample(short, { seed: 4, numRuns: 250 }).filter(isPosix)];
  const input = cases.map((words, index) =>
    `${index < long.length ? "/usr/bin/" : ""}test ${words.map(quote).join(" ")}; echo $?\n`
  );
  const statuses = await run("bash --posix", { cwd, input }).lines();
  assert.deepEqual([...new Set(statuses)].sort(), ["0", "1", "2"]);
  for (const [index, words] of cases.entries()) {
    const ours = await test(words, { cwd }).then(
      (holds) => holds ? "0" : "1",
      (error) => error instanceof SyntaxError ? "2" : error,
    );
    assert.equal(ours, statuses[index], JSON.stringify(words));
  }
});

it("takes lines, templates and expansions", async (cwd) => {
  fs.mkdirSync(`${cwd}/a b`);
  assert.equal(await test("-e /no/such"), false);
  assert.equal(await test("! \\( -f 'a b' -o -z x \\)", { cwd }), true);
  assert.equal(await test("( ( -z x ) -o ( ! ( -e none ) ) )".split(" "), { cwd }), true);
  assert.equal(await test(sh`-d ${"a b"}`, { cwd }), true);
  assert.equal(await test("-d ~/'a b'", { env: { HOME: cwd } }), true);
  assert.equal(await test('-n "$A"', { env: { A: "" }, dryRun: true }), false);
});

it("throws for a malformed expression", async (cwd) => {
  for (
    const bad of ["-q x", "1 -eq x", "a b", "-e a -a", "a > b", "-e x; touch y", "$HOME -eq 1"]
  ) {
    await failure(test(bad, { cwd }), SyntaxError, /Malformed/);
  }
  assert.deepEqual(fs.readdirSync(cwd), []);
});
