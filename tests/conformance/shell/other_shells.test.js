import assert from "node:assert/strict";
import fs from "node:fs";
import { ExitError, sh, SpawnError } from "runwell";
import { failure, it, needs, program, quiet } from "../../support/harness.js";

const { run, tryRun } = quiet;

it("fails a line when a stage of its pipeline fails", async () => {
  const line = "sh -c 'exit 4' | cat > /dev/null";
  await failure(run(line), ExitError, /exit status: 4/);
  await failure(run(line, { shell: "bash" }), ExitError, /exit status: 4/);
  assert.ok((await run(line, { pipefail: false })).success);
});

it("refuses a pipeline in a chosen shell that has no pipefail", needs.dash, async (cwd) => {
  const options = { cwd, shell: "dash" };
  await failure(
    tryRun("touch ran; false | cat", options),
    SpawnError,
    /no pipefail.*pipefail: false/,
  );
  assert.throws(() => quiet.tryRunSync("touch ran; false | cat", options), SpawnError);
  assert.deepEqual(fs.readdirSync(cwd), []);
  assert.equal(await run("echo a | cat", { ...options, pipefail: false }).text(), "a");
  await failure(run("echo a; false; echo b", options), ExitError, /step 2 failed: false/);
  await failure(run(sh`echo ${"C:\\new"}`, options), SpawnError, /echo reads escapes/);
});

it(
  "runs a line in sh where there is no bash, if it needs nothing more",
  needs.namespaces,
  needs.dash,
  async (dir) => {
    const hide = 'mount --bind /dev/null "$(command -v bash)" && exec "$@"';
    const via = (argv) => ["unshare", "--mount", "sh", "-c", hide, "sh", ...argv];
    const table = [
      ["(echo a); false; echo on", /^a\n1$/],
      ['if [ -z "$(false)" ]; then echo "$(false)"; echo on; fi', /^1$/],
      ["(false | cat)", /no pipefail, so install bash or pass pipefail: false/],
      ["cat <(true)", /needs bash for <\(/],
      ["(echo {a,b})", /needs bash for braces at column 7/],
      ["(echo 'C:\\new')", /echo reads escapes/],
    ];
    const show = (running) =>
      running.then((r) => r.stdout + r.exitCode, (e) => `${e.name} ${e.message}`);
    for (const [line, wanted] of table) {
      const inScript = `console.log(await (${show})(quiet.tryRun(${JSON.stringify(line)})))`;
      assert.match(await show(tryRun(line, { via })), wanted);
      assert.match(await run(program(dir, inScript), { via }).text(), wanted);
    }
  },
);

it("runs a line in a shell of another family as it is", needs.program("fish"), async () => {
  assert.equal(await run("false; echo (echo on)", { shell: "fish" }).text(), "on");
});
