import assert from "node:assert/strict";
import { ExpectError } from "runwell";
import { failure, it, quiet } from "../../support/harness.js";

const { start } = quiet;

it("explains an expect that fails, and goes on after a timeout", async () => {
  const proc = await start("echo first; read a; echo second; exit 2");
  await proc.expect("fi");
  await failure(
    proc.expect(/second/, { timeout: 30 }),
    ExpectError,
    /\/second\/ within 30ms/,
    /output: first/,
  );
  await proc.sendLine();
  assert.equal((await proc.expect("second")).before, "rst\n");
  await failure(proc.expect("third"), ExpectError, /ended before it printed "third"/, /status: 2/);
});

it("matches across escape codes and split reads", async () => {
  const proc = await start("printf 'go\\033[3'; read a; printf '1mod\\r'; read a; printf '\\nday'");
  await proc.expect("g");
  await proc.sendLine();
  await proc.expect("oo");
  await proc.sendLine();
  assert.equal((await proc.expect(/^d\nday$/)).before, "");
});

it("matches a character that was split across reads", async () => {
  const proc = await start("printf 'a\\346\\227'; read x; printf '\\245'");
  await proc.expect("a");
  await proc.sendLine();
  assert.equal((await proc.expect("日")).before, "");
});
