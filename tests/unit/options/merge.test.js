import assert from "node:assert/strict";
import test from "node:test";
import { mergeOptions } from "../../../src/options/merge.ts";

test("lets the inner option win, unless it is undefined", () => {
  const outer = Object.freeze({ timeout: 1, label: "a", color: true });
  const merged = mergeOptions(outer, { timeout: 0, label: undefined, id: false });
  assert.deepEqual(merged, { timeout: 0, label: "a", color: true, id: false });
});

test("merges env and fds by key, and replaces other objects whole", () => {
  const outer = { env: { A: "a", B: "b" }, fds: { 3: { fd: 1 } }, keep: { head: 1 } };
  const inner = { env: { B: null }, fds: { 4: { fd: 2 } }, keep: { tail: 2 } };
  assert.deepEqual(mergeOptions(outer, inner), {
    env: { A: "a", B: null },
    fds: { 3: { fd: 1 }, 4: { fd: 2 } },
    keep: { tail: 2 },
  });
});

test("is not changed by later changes to what it was given", () => {
  const inner = { env: { A: "a" }, okExitCodes: [0] };
  const merged = mergeOptions({}, inner);
  inner.env.A = "b";
  inner.okExitCodes.push(1);
  assert.deepEqual(merged, { env: { A: "a" }, okExitCodes: [0] });
});

test("drops an outer option that the inner one contradicts", () => {
  const pairs = [
    [{ stdin: "null" }, { input: "a" }],
    [{ input: "a" }, { stdin: "null" }],
    [{ stdoutEncoding: "latin1", stderrEncoding: "latin1" }, { encoding: "utf-8" }],
    [{ keep: { tail: 1 } }, { maxOutput: 1 }],
    [{ stderr: "stdout" }, { stdout: "stderr" }],
    [{ stdout: "stderr" }, { stderr: "stdout" }],
  ];
  for (const [outer, inner] of pairs) assert.deepEqual(mergeOptions(outer, inner), inner);
});

test("resolves a relative cwd against the outer one", () => {
  const cwdOf = (outer, inner) => mergeOptions({ cwd: outer }, { cwd: inner }).cwd;
  assert.equal(cwdOf("/a", "b"), "/a/b");
  assert.equal(cwdOf("/a", "/b"), "/b");
  assert.equal(cwdOf(undefined, "b"), "b");
  assert.equal(cwdOf(new URL("file:///a%20b"), "c"), "/a b/c");
});
