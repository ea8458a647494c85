import assert from "node:assert/strict";
import fs from "node:fs";
import process from "node:process";
import { NODE24, tools } from "../support/checkout.js";
import { it, readFile, writeFile } from "../support/harness.js";

const RUNTIMES = [["deno", "run", "-A"], ["bun"], [NODE24]];

/** Runs the example with programs that note their calls, and fail if one has the word `failing`. */
async function release(dir, runtime, failing, ...args) {
  for (const name of ["git", "sort"]) {
    const code = `#!/bin/sh\necho "${name} $*" >>${dir}/calls
      case " ${name} $* " in *" ${failing} "*) echo broken >&2; exit 9;; esac
      exec ${await tools.which(name)} "$@"\n`;
    writeFile(`${dir}/bin/${name}`, code, 0o755);
  }
  writeFile(`${dir}/calls`, "");
  fs.mkdirSync(`${dir}/tmp`, { recursive: true });
  const env = { PATH: `${dir}/bin:${process.env.PATH}`, TMPDIR: `${dir}/tmp` };
  const result = await tools.tryRun([...runtime, "examples/release.ts", "--yes", ...args], { env });
  assert.deepEqual(fs.readdirSync(`${dir}/tmp`).filter((name) => name.startsWith("release-")), []);
  return { result, calls: readFile(`${dir}/calls`) };
}

it("releases nothing, and leaves nothing, whichever step of the example fails", async (dir) => {
  for (const runtime of RUNTIMES) {
    for (const step of ["init", "commit", "fsck", "log", "sort", "rev-parse", "tag"]) {
      const { result, calls } = await release(dir, runtime, step);
      assert.equal(result.exitCode, 1, result.output);
      assert.match(result.stderr, /exit status: 9[^]*stderr: broken/);
      assert.doesNotMatch(result.stdout, /Released/);
      assert.equal(calls.includes("git tag"), step === "tag");
      if (step === "fsck") assert.match(result.output, /\[history\] Finished .*cancelled/);
    }
  }
});

it("runs the example's read-only commands in a dry run, and no other", async (dir) => {
  for (const runtime of RUNTIMES) {
    const { result, calls } = await release(dir, runtime, "nothing", "--dry-run");
    assert.match(result.text(), /Would release [0-9a-f]{7,} as v1\.0\.1$/);
    assert.match(result.output, /\(dry run\) git tag v1\.0\.1/);
    assert.match(calls, /git fsck/);
    assert.doesNotMatch(calls, /git tag/);
  }
});
