// Compares a line as runwell runs it with the unedited line.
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
// by its reader, and under strict a substitution fails only within a test.
function grammar(strict) {
  const fails = ["false", "sh -c 'exit 3'", "ls nope", "bad"];
  return fc.letrec((rule) => ({
    word: fc.oneof(
      { maxDepth: 3 },
      one("a", "'b  c'", '"$x"', "$x", '"$?"', "@@", '"<@@>"', "${u-d}", "$((1 + 2))", "*.txt"),
      one('"$#"', "`echo b | tr b c`", '"`echo \\"q\\"`"', "{p,q}", "${x/1/2}", "'a\\tb'", "P=~/a"),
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
    asked: fc.oneof(
      one("echo s", "grep x /dev/null", ...fails),
      join('echo "$(', one(...fails), ')"n'),
    )
      .map((text) => `"$(${text})"`),
    test: fc.oneof(
      join(one("[ -z ", "[ -n ", "[ s = ", "[ n != "), rule("asked"), " ]"),
      join(one("test -z ", "test f = ", "grep -q '^[nf]*$' <<<"), rule("asked")),
      join(one("[[ -z ", "[[ a && f == ", "[[ ! n = "), rule("asked"), " ]]"),
      join("echo ", rule("asked"), " | grep -q '^[nf]*$'"),
      join("(( $(echo 1; ", one(":", "false"), ") ))"),
    ),
    simple: fc.oneof(
      { maxDepth: 3 },
      one("true", "good", "cat <a.txt", "set -e", "set +e", "exit 4", ...fails),
      join("echo ", rule("word"), " ", rule("word")),
      join("printf '[%s]' ", rule("word"), one("", " >out", " >>log", " 2>&1")),
      join("x=", rule("word")),
      one("cd .", "cd nope || :", "! cd nope"),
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
      join("if ", one("", "! "), rule("test"), "; then echo then; else echo else; fi"),
      join(one("while ", "until "), rule("test"), "; do echo loop; break; done"),
      join("{ ", rule("test"), one(" && echo and", " || echo or", ""), "; }"),
      join("case ", rule("asked"), " in ('') echo none;; (*) echo some;; esac"),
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
      join(
        one("false | true", "bad | cat", "true | (exit 3)"),
        " || ",
        one(
          'echo "${PIPESTATUS[@]}"',
          'echo "${PIPESTATUS[@]}" | cat',
          '{ echo "${PIPESTATUS[0]}"; } | cat',
          'echo "$(echo s)" "${PIPESTATUS[@]}"',
        ),
      ),
      // The writer goes on only once its reader has seen the end.
      join(
        one("{ echo a; exec >&-; await; }", "( exec >/dev/null; await; exit 3 )", "closing"),
        " | { cat; : >seen; }",
      ),
      // Of a job that has ended before `wait`, bash keeps only the last stage's status.
      join("{ true | ", one("true", ...fails), " & wait $!; }", one("", " || echo $?")),
      one("( trap - EXIT; sleep 99 & jobs -p | wc -l; kill -9 $!; wait )"),
    ),
  })).list;
}

function lines(strict) {
  const start = "x=1; good() { echo g; }; bad() { echo f; false; echo on; return 5; }\n" +
    "await() { until [ -e seen ]; do sleep 0.01; done; rm seen; }; closing() { exec >&-; await; }\n";
  const traps = ["set -E; trap 'echo ERR $?' ERR", "trap 'echo ERR' ERR", "set -Eeuo pipefail"];
  const settings = one(...traps, ":", "trap 'echo EXIT $?' EXIT", "kill -0 $$");
  return join(start, settings, "\n", grammar(strict), "; echo $? | cat");
}

async function outcome(cwd, command, options) {
  for (const name of fs.readdirSync(cwd)) fs.rmSync(`${cwd}/${name}`);
  fs.writeFileSync(`${cwd}/a.txt`, "text\n");
  const { stdout, exitCode } = await quiet.tryRun(command, { cwd, timeout: "60s", ...options });
  const files = fs.readdirSync(cwd).sort().map((name) => [name, readFile(`${cwd}/${name}`)]);
  return { stdout, exitCode, files };
}

const VALUE = "it's  a * ; b";

for (const strict of [false, true]) {
  it(`does what the unedited line does, with strict: ${strict}`, needs.bash5, async (cwd) => {
    const settings = `set -o pipefail; ${strict ? "shopt -s inherit_errexit; set -eu; " : ""}`;
    const drawn = fc.sample(lines(strict), {
      seed: Number(process.env.SEED ?? 3),
      numRuns: Number(process.env.CASES ?? (process.env.RUNWELL_PORTABLE ? 20 : 100)),
    });
    for (const text of drawn) {
      const unedited = `${settings}v=${quote(VALUE)}; ` +
        text.replaceAll("<@@>", "<$v>").replaceAll(") @@\n", ") $v\n").replaceAll("@@", '"$v"');
      const wanted = await outcome(cwd, ["bash", "--norc", "-c", unedited]);
      const ours = await outcome(cwd, text.includes("@@") ? template(text, VALUE) : text, {
        strict,
      });
      assert.deepEqual({ text, ...ours }, { text, ...wanted });
    }
  });
}
