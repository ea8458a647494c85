import assert from "node:assert/strict";
import { ExitError } from "runwell";
import { failure, it, quiet, writeFile } from "../../support/harness.js";

const { run } = quiet;

it("fails a line when a stage of its pipeline fails", async () => {
  const line = "sh -c 'exit 4' | cat > /dev/null";
  await failure(run(line), ExitError, /exit status: 4/);
  await failure(run(line, { shell: "bash" }), ExitError, /exit status: 4/);
  assert.ok((await run(line, { pipefail: false })).success);
});

it("warns when the chosen shell has no pipefail", async (dir) => {
  const shell = writeFile(
    `${dir}/old-sh`,
    "#!/bin/sh\ncase $2 in *2\\>/dev/null) exit 2; esac\n",
    0o755,
  );
  const warnings = [];
  const printer = { warn: (_, message) => warnings.push(message) };
  for (const options of [{ shell: "bash" }, { shell, pipefail: false }, { shell }, { shell }]) {
    await run("true | true", { ...options, printer });
  }
  assert.equal(warnings.length, 1);
  assert.match(warnings[0], /old-sh has no pipefail/);
});
