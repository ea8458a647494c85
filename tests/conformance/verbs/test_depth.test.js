import assert from "node:assert/strict";
import { failure, it, quiet } from "../../support/harness.js";

const times = (count, ...words) => Array(count).fill(words).flat();

it("refuses a test expression that is nested too deep", async () => {
  const nestings = [
    (depth) => [...times(depth, "("), "a", ...times(depth, ")")],
    (depth) => [...times(depth, "!"), "a"],
    (depth) => [...times(depth, "a", "-a", "("), "a", ...times(depth, ")")],
  ];
  for (const nest of nestings) {
    assert.equal(await quiet.test(nest(1000)), true);
    await failure(quiet.test(nest(10_000)), RangeError, /at most 1000 deep/);
  }
  await failure(quiet.test(`${"! ".repeat(10_000)}a`), RangeError, /at most 1000 deep/);
});

it("evaluates a long flat test expression", async () => {
  assert.equal(await quiet.test([...times(20_000, "a", "-a"), ""]), false);
  assert.equal(await quiet.test([...times(20_000, "a", "-a", "", "-o"), "a"]), true);
  assert.equal(await quiet.test(`${"'' -o ".repeat(10_000)}a`), true);
});
