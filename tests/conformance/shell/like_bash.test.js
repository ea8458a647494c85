// Compares a line as runwell runs it with the unedited line, in the same mode of bash.
import assert from "node:assert/strict";
import fs from "node:fs";
import process from "node:process";
import fc from "fast-check";
import { quote } from "runwell";
import { it, needs, quiet, readFile } from "../../support/harness.js";
import { template } from "../../support/template.js";

const one = (...items) => fc.constantFrom(...items);
const join = (...parts) =>
  fc.tuple(...parts.map((part) => typeof part === "string" ? fc.constant(part) : part))
    .map((all) => all.join(""));

// The manual lists the differences that are meant, and the grammar leaves them out: no stage is left
// by its reader, no echo has an escape, and under strict each substitution succeeds.
function grammar(strict, isBash) {
  const fails = ["false", "sh -c 'exit 3'", "ls nope", "bad"];
  return fc.letrec((rule) => ({
    word: fc.oneof(
      { maxDepth: 3 },
      one("a", "'b  c'", '"$x"', "$x", '"$?"', "@@", '"<@@>"', "${u-d}", "$((1 + 2))", "*.txt"),
      one('"$#"', "`echo b | tr b c`", '"`echo \\"q\\"`"', ...isBash ? ["{p,q}", "${x/1/2}"] : []),
      join('"$(', rule("output"), ')"'),
      join("w$(", rule("output"), ")"),
      join("${u:-$(", rule("output"), ")}").filter((text) => !text.includes("@@")),
      join('"${x:-$(', one("touch skipped", ...fails), ')}"'),
    ),
    output: fc.oneof(
      { maxDepth: 3 },
      one("echo s", "cat a.txt", "good", "echo 1 2 | cat", ...strict ? [] : fails),
      join("echo ", rule("word")),
    ),
    simple: fc.oneof(
      { maxDepth: 3 },
      one("true", "good", "cat <a.txt", "set -e", "set +e", "exit 4", ...fails),
      join("echo ", rule("word"), " ", rule("word")),
      join("printf '[%s]' ", rule("word"), one("", " >out", " >>log", " 2>&1")),
      join("x=", rule("word")),
      join("y=1 z=$(echo $y) x=", rule("word"), " printenv z"),
      join("eval ", one("'false | cat'", "'echo e | cat; false'", "x=9")),
      join("cat <<E\n$(", rule("output"), ") @@\nE\n:").map((text) => `{ ${text}; }`),
    ),
    command: fc.oneof(
      { maxDepth: 3 },
      { weight: 4, arbitrary: rule("simple") },
      join("{ ", rule("list"), "; }"),
      join("( ", rule("list"), " )"),
      join("if ", rule("pipeline"), "; then ", rule("list"), "; else echo else; fi"),
      join("for i in ", rule("word"), "; do ", rule("list"), "; done"),
      join("case ", rule("word"), " in (a) echo is;; (*) ", rule("list"), ";; esac"),
    ),
    pipeline: fc.oneof(
      { maxDepth: 3 },
      { weight: 2, arbitrary: rule("command") },
      join(one("", "! "), rule("command"), " | ", one("cat", "wc -l", "sort | cat", "(cat; bad)")),
    ),
    list: fc.oneof(
      { maxDepth: 3 },
      rule("pipeline"),
      join(rule("pipeline"), one("; ", "\n", " && ", " || "), rule("list")),
      // Of a job that has ended before `wait`, bash keeps only the last stage's status.
      join("{ true | ", one("true", ...fails), " & wait $!; }", one("", " || echo $?")),
      one("( trap - EXIT; sleep 99 & jobs -p | wc -l; kill -9 $!; wait )"),
    ),
  })).list;
}

function lines(strict, isBash) {
  const start = "x=1; good() { echo g; }; bad() { echo f; false; echo on; return 5; }\n";
  const traps = isBash
    ? ["[[ a ]]", "set -E; trap 'echo ERR $?' ERR", "trap 'echo ERR' ERR", "set -Eeuo pipefail"]
    : [":", "trap 'echo EXIT $?' EXIT", "kill -0 $$"];
  return join(start, one(...traps), "\n", grammar(strict, isBash), "; echo $? | cat");
}

async function outcome(cwd, command, options) {
  for (const name of fs.readdirSync(cwd)) fs.rmSync(`${cwd}/${name}`);
  fs.writeFileSync(`${cwd}/a.txt`, "text\n");
  const { stdout, exitCode } = await quiet.tryRun(command, { cwd, warnings: false, ...options });
  const files = fs.readdirSync(cwd).sort().map((name) => [name, readFile(`${cwd}/${name}`)]);
  return { stdout, exitCode, files };
}

const VALUE = "it's  $(a) * \\n";

for (const [strict, isBash] of [[false, false], [false, true], [true, false], [true, true]]) {
  const mode = `${isBash ? "bash" : "POSIX mode"}${strict ? ", under strict" : ""}`;
  it(`does what the unedited line does in ${mode}`, needs.program("bash"), async (cwd) => {
    const flags = isBash ? [] : ["--posix", "+B"];
    const settings = "shopt -u xpg_echo; set -o pipefail; " +
      (strict ? "shopt -s inherit_errexit 2>/dev/null; set -eu; " : "");
    const drawn = fc.sample(lines(strict, isBash), {
      seed: Number(process.env.SEED ?? 3),
      numRuns: Number(process.env.CASES ?? (process.env.RUNWELL_PORTABLE ? 10 : 40)),
    });
    for (const text of drawn) {
      const unedited = `${settings}v=${quote(VALUE)}; ` +
        text.replaceAll("<@@>", "<$v>").replaceAll(") @@\n", ") $v\n").replaceAll("@@", '"$v"');
      const wanted = await outcome(cwd, ["bash", "--norc", ...flags, "-c", unedited]);
      const ours = await outcome(cwd, text.includes("@@") ? template(text, VALUE) : text, {
        strict,
      });
      assert.deepEqual({ text, ...ours }, { text, ...wanted });
    }
  });
}
