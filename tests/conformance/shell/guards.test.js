// The places in a template where a value could not be kept literal.
import assert from "node:assert/strict";
import { sh } from "runwell";
import { failure, it, quiet } from "../../support/harness.js";

const { $, run } = quiet;

function assertRefused(make, message) {
  assert.throws(make, { name: "TypeError", message });
}

it("takes only a digit or - as the descriptor of a redirection", async () => {
  assertRefused(() => sh`echo a >&${"file"}`, /descriptor's number/);
  assert.equal((await $`echo a >&${2}`).stderr, "a\n");
});

it("refuses a value in a subscript or a numeric test, which bash evaluates", () => {
  assertRefused(() => sh`list[${"1"}]=a`, /array subscript/);
  assertRefused(() => sh`read ${"a[1]"}`, /variable's name/);
  assertRefused(() => sh`[[ ${"1"} -eq 1 ]]`, /numeric \[\[ \]\] test/);
});

it("refuses an array where only one word can stand", () => {
  assertRefused(() => sh`echo --flag=${["a", "b"]}`, /place for one word/);
  assertRefused(() => sh`echo >${["a", "b"]}`, /place for one word/);
});

it("refuses values for a shell that is not POSIX", async () => {
  const options = { shell: "fish", dryRun: true };
  await failure($(options)`echo ${"a"}`, TypeError, /need a POSIX shell/);
  assert.ok((await run("echo a", options)).success);
});
