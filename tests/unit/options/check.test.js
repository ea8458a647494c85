import assert from "node:assert/strict";
import test from "node:test";
import { checkOptions } from "../../../src/options/check.ts";

const writer = { write() {} };

/** For each option: values that it takes, and values that it refuses. */
const VALUES = {
  cwd: [["a", new URL("file:///a")], ["", "a\0", 3, new URL("data:,a")]],
  env: [[{ A: "", B: 1, C: null, D: undefined }], [{ A: "\0" }, { "A=": "" }, new Map(), "A"]],
  okExitCodes: [[[0, 255]], [[], 0, [-1], [1.5], ["0"]]],
  input: [["", new Uint8Array(), new Blob([]), ["a"]], [1, {}, null]],
  stdin: [["inherit", "null", { file: "a" }, { fd: 0 }], ["data", { fd: -1 }, {}]],
  stdout: [
    ["stderr", "null", writer, { file: "a", append: true, mode: 0o600 }, ["capture", [{ fd: 1 }]]],
    ["stdout", "out.log", ["stderr"], { file: "a", apend: true }, { file: "a", mode: "600" }],
  ],
  stderr: [["stdout"], ["stderr"]],
  fds: [
    [{ 3: writer, 4: { file: "a", flags: "w+" }, 255: { fd: 1 } }],
    [{ 2: writer }, { 256: writer }, { a: writer }, { 3: { file: "a", flags: "q" } }, []],
  ],
  encoding: [["latin1", "UTF-16"], ["", "no-such"]],
  maxOutput: [[0, Infinity], [-1, 1.5, NaN, "1"]],
  keep: [[{}, { head: 0, tail: 1 }], [1, { tail: -1 }, { last: 1 }]],
  printer: [["json", {}, { exit() {} }], ["prety", { exit: 1 }, [], null]],
  output: [["stdout", writer], ["null", {}]],
  timeout: [[0, "1.5s"], [-1, "5"]],
  signal: [[new AbortController().signal], [new AbortController(), "SIGTERM"]],
  killSignal: [["SIGINT", "INT", 9], ["SIGNONE", 0]],
  user: [["daemon", 0], ["", "-u", "#0", "a:b", -1]],
  umask: [[0, 0o777, "022", "0o27"], [0o1000, "8", "u+x"]],
  pty: [[false, { cols: 1, rows: 65535 }], [1, { cols: 0 }, { rows: 65536 }]],
  retry: [[0, { times: Infinity, factor: 1 }], [-1, true, {}, { times: 1, factor: 0.5 }]],
  via: [[(argv) => argv], ["host", {}]],
  dryRun: [[true], ["true", 1]],
  onLine: [[() => {}], [writer]],
};

for (const [name, [good, bad]] of Object.entries(VALUES)) {
  test(`checks ${name}, and names it in the error`, () => {
    for (const value of [...good, undefined]) {
      assert.equal(checkOptions({ [name]: value })[name], value);
    }
    bad.forEach((value, index) => {
      const wanted = { name: /^(Type|Range)Error$/, message: new RegExp(`\\b${name}\\b`) };
      assert.throws(() => checkOptions({ [name]: value }), wanted, `bad value ${index}`);
    });
  });
}

test("says what was needed and what was given", () => {
  assert.throws(() => checkOptions({ stdout: ["capture", { fd: -1 }] }), {
    name: "RangeError",
    message: "stdout[1].fd must be a whole number from 0 to 2147483647, but is -1",
  });
});

test("refuses an unknown key, also one that every object inherits", () => {
  assert.throws(() => checkOptions({ pty: { col: 1 } }), {
    message: 'Unknown option "pty.col". Did you mean "cols"?',
  });
  assert.throws(() => checkOptions({ toString: 1 }), /Unknown option "toString"/);
});

test("takes an object or nothing", () => {
  assert.deepEqual(checkOptions(undefined), {});
  for (const value of [null, "a", []]) assert.throws(() => checkOptions(value), /be an object/);
});

test("refuses options that contradict each other", () => {
  assert.throws(() => checkOptions({ input: "", stdin: "null" }), /cannot both/);
  assert.throws(() => checkOptions({ stdout: "stderr", stderr: "stdout" }), /cannot both/);
});

test("takes concurrency on a runner only", () => {
  assert.deepEqual(checkOptions({ concurrency: 1 }, "runner"), { concurrency: 1 });
  assert.throws(() => checkOptions({ concurrency: 0 }, "runner"), RangeError);
  assert.throws(() => checkOptions({ concurrency: 1 }), /option of a runner/);
});
