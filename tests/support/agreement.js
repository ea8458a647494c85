// Draws commands with options, and runs one through any verb. AGREEMENT_SEED draws other cases.
import assert from "node:assert/strict";
import fs from "node:fs";
import process from "node:process";
import fc from "fast-check";
import { createRunner, pipe } from "runwell";

const quiet = createRunner({ printer: "null", warnings: false });
const sh = (code) => ["sh", "-c", code];

/** Each reads all its input, so that no earlier stage races with SIGPIPE. */
const FILTERS = [
  ["cat"],
  "tr a-z A-Z",
  "wc -c",
  "sort | uniq",
  "cat && echo done",
  "grep a || echo none",
  sh("cat; echo complaint >&2; exit 3"),
  sh("cat >&2"),
  sh("cat; kill -TERM $$"),
  sh("cat; exit 130"),
];
const SOURCES = [
  ...FILTERS,
  ["true"],
  "false",
  "false | cat",
  "false; echo after",
  "seq 20000",
  "yes | head -n 3",
  "pwd",
  "printenv DRAWN",
  'echo "$DRAWN" > out; cat out',
  "runwell-no-such-program",
  "runwell-no-such-program; echo after",
  ["/dev/null"],
  ["printf", "a\\r\\n\\nb\\rc"],
  ["printf", "\\357\\273\\277mark \\346\\227\\245 \\377\\0"],
  sh("umask"),
];

const OPTIONS = {
  input: ["", "b\na\r\nb", "日本\n".repeat(20_000)],
  env: [{ DRAWN: "it's $a" }, { DRAWN: "" }],
  okExitCodes: [[0, 3], [1], [0, 130]],
  pipefail: [true, false],
  strict: [false],
  shell: [false, "bash"],
  encoding: ["windows-1252", "utf-16le"],
  keep: [{ head: 4, tail: 5 }, { tail: 1000 }],
  stdout: ["null", { file: "stdout", atomic: false }, ["capture", {
    file: "stdout",
    atomic: true,
  }]],
  stderr: ["null", { file: "stderr" }],
  umask: ["027"],
  timeout: ["1m"],
  dryRun: [true],
};

/** Two such stages would write in no fixed order. */
const writesStderr = (stage) => />&2|no-such/.test(stage);

export function drawCases() {
  const sometimes = (values) =>
    fc.oneof({ arbitrary: fc.constant(), weight: 4 }, fc.constantFrom(...values));
  const drawn = fc.record({
    first: fc.constantFrom(...SOURCES),
    rest: fc.array(fc.constantFrom(...FILTERS), { maxLength: 2 }),
    options: fc.record(
      Object.fromEntries(Object.entries(OPTIONS).map(([name, all]) => [name, sometimes(all)])),
    ),
  }).filter(({ first, rest }) => [first, ...rest].filter(writesStderr).length <= 1);
  const seed = Number(process.env.AGREEMENT_SEED ?? 1);
  return JSON.parse(JSON.stringify(fc.sample(drawn, { seed, numRuns: 60, unbiased: true })));
}

const RESULT_BY = {
  run: (command, options) => quiet.run(command, options),
  runSync: (command, options) => quiet.runSync(command, options),
  async start(command, options) {
    const proc = await quiet.start(command, options);
    // Only `start` leaves stdin open.
    if (options.input === undefined) await proc.end().catch(() => {});
    return await proc.done();
  },
  async loop(command, options, first) {
    const running = quiet.run(command, options);
    const lines = [];
    const check = (result) => {
      if (result && !result.truncated) assert.deepEqual(lines, result.lines());
    };
    const isText = [options.stdout ?? "capture"].flat().includes("capture") &&
      (options.encoding || !String(first).includes("377"));
    if (!isText) return await running;
    try {
      for await (const line of running) lines.push(line);
    } catch (error) {
      check(error.result);
      throw error;
    }
    check(await running);
    return await running;
  },
};

export const VERBS = ["runSync", "start", "loop"];

/** All that a script can learn of the run, as JSON values. */
export async function outcomeOf(verb, { first, rest, options }, dir) {
  const cwd = `${dir}/work`;
  fs.rmSync(cwd, { recursive: true, force: true });
  fs.mkdirSync(cwd);
  let result;
  let error;
  try {
    result = await RESULT_BY[verb](pipe(first, ...rest), { ...options, cwd }, first);
  } catch (thrown) {
    if (thrown instanceof assert.AssertionError) throw thrown;
    error = thrown;
    result = thrown.result;
  }
  const statusOf = ({ exitCode, signal, success }) => ({ exitCode, signal, success });
  return {
    error: error ? [error.name, error.code ?? null, error.message.split("\n")[0]] : null,
    result: !result ? null : {
      ...statusOf(result),
      command: result.command,
      stages: result.stages.map(statusOf),
      truncated: result.truncated,
      stdout: result.stdout,
      stderr: result.stderr,
    },
    files: fs.readdirSync(cwd).sort().map((
      name,
    ) => [name, fs.readFileSync(`${cwd}/${name}`, "utf8")]),
  };
}
