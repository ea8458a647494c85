import assert from "node:assert/strict";
import { TimeoutError } from "runwell";
import { behindStandIn, withStandIn } from "../../../support/far_places.js";
import { failure, it, quiet, readFile, writeFile } from "../../../support/harness.js";
import { transportCases } from "../../../support/transport_cases.js";

transportCases(behindStandIn);

it("runs where there is no sh, and says that it could not stop the command", (dir) =>
  withStandIn(dir, { NO_SH: 1 }, async (prefix) => {
    const far = quiet.with({ via: (argv) => [...prefix, ...argv], warnings: false });
    assert.equal(await far.run(["echo", "a b"]).text(), "a b");
    await failure(
      far.run(["sleep", "99"], { timeout: 300 }),
      TimeoutError,
      /note: .*behind node may still be running.*no sh/,
    );
  }));

it("gives a wrapper on this host the very argv, and calls the function once", async (dir) => {
  const wrapper = writeFile(`${dir}/wrap`, `#!/bin/sh\necho "$*" >${dir}/last; exec "$@"\n`, 0o755);
  const seen = [];
  await quiet.run(["echo", "a"], { via: (argv) => (seen.push(argv), [wrapper, ...argv]) });
  assert.deepEqual([seen, readFile(`${dir}/last`)], [[["echo", "a"]], "echo a\n"]);
});
