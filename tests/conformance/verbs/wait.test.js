import assert from "node:assert/strict";
import fs from "node:fs";
import { ExpectError, SpawnError, TimeoutError } from "runwell";
import { assertGone, failure, it, pidsIn, quiet } from "../../support/harness.js";

const { wait } = quiet;

it("waits for a pattern, and leaves nothing running", async () => {
  const code = "sleep 99 & echo $$ $!; printf 'port ' >&2; sleep 0.05; echo 80 >&2; wait";
  const { match, result } = await wait(code, /port (?<port>\d+)\n/);
  assert.deepEqual([match.groups.port, match.groups[1], result.success], ["80", "80", true]);
  assertGone(pidsIn(result.stdout));
});

it("finds a pattern after much output, and one that spans it", async () => {
  assert.equal((await wait("seq 2000000; echo END; sleep 99", /E.D/)).match.text, "END");
  const { match } = await wait("echo A; seq 100000; echo Z; sleep 99", /A[^]*Z/);
  assert.equal(match.text.length, 588898);
});

it("waits for a pattern in output that goes to a file", async (cwd) => {
  const printed = [];
  const printer = { data: (_, text) => printed.push(text) };
  await wait("echo up >&2; sleep 99", "up", { cwd, printer, stderr: { file: "log" } });
  assert.deepEqual([fs.readFileSync(`${cwd}/log`, "utf8"), printed], ["up\n", []]);
});

it("rejects a wait that never matches", async () => {
  await failure(wait("echo other; exit 3", "x y"), ExpectError, /"x y"/, /status: 3/, /other\n/);
  await failure(wait("sleep 99", "x", { timeout: 50 }), TimeoutError);
  await failure(wait(["no-such"], "x"), SpawnError);
});

it("forgets the oldest output while no pattern matches", async () => {
  const { match } = await wait("head -c 40000000 /dev/zero; echo END; sleep 99", "END");
  assert.ok(match.before.length > 1e6 && match.before.length < 2e7, `${match.before.length} held`);
});
