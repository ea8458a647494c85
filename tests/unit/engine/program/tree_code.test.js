import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import test from "node:test";
import { TREE_CODE } from "../../../../src/engine/program/tree_code.ts";

/** It only lists them, and signals nothing. */
function membersWith(settings) {
  const code = `exec 2>/dev/null; marks= found=' ' groups=' '; ${settings}
    ${TREE_CODE}
    members; echo $found`;
  return execFileSync("sh", ["-c", code], { encoding: "utf8" }).match(/\d+/g)?.map(Number) ?? [];
}

test("takes no marks for no processes, not for all", () => {
  assert.ok(membersWith(`found=' ${process.pid} '`).includes(process.pid));
  assert.deepEqual(membersWith(""), []);
});
