// The tests of ../services.ts.
import assert from "node:assert/strict";
import process from "node:process";

async function visit(path: string): Promise<number> {
  const response = await fetch(process.env.WEB_URL + path);
  assert.equal(response.status, 200);
  return Number(await response.text());
}

assert.deepEqual([await visit("/a"), await visit("/a"), await visit("/b")], [1, 2, 1]);
console.log("Each path has a count of its own");

const counts = await Promise.all(Array.from({ length: 20 }, () => visit("/busy")));
assert.equal(new Set(counts).size, 20);
console.log("No visit is lost among twenty at once");
