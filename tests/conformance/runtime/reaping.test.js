import assert from "node:assert/strict";
import { it, needs, program, quiet } from "../../support/harness.js";

// After a command that ended at once, the script waits for the next one in another way.
it("takes any kind of command after a run of short ones", async () => {
  const afterShort = async (command, options) => {
    for (let i = 0; i < 3; i++) await quiet.run(["true"]);
    return await quiet.tryRun(command, options);
  };
  assert.equal((await afterShort("head -c 300000 /dev/zero")).stdoutBytes.length, 300_000);
  assert.equal((await afterShort("exec >&- 2>&-; sleep 0.05; exit 3")).exitCode, 3);
  assert.equal((await afterShort("kill -USR1 $$")).signal, "SIGUSR1");
  assert.equal((await afterShort("sleep 99", { timeout: 1 })).timedOut, true);
  assert.equal((await afterShort("echo a | tr a b")).text(), "b");
  assert.equal((await afterShort(["false"], { stdout: "null", stderr: "null" })).exitCode, 1);
});

it("gets statuses in a script that was started with SIGCHLD ignored", needs.libc, async (dir) => {
  const code = `for (let status = 0; status < 9; status++) {
    console.log(String((await quiet.tryRun("exit " + status)).exitCode));
  }`;
  const via = (argv) => ["env", "--ignore-signal=CHLD", ...argv];
  assert.equal((await quiet.run(program(dir, code), { via }).lines()).join(""), "012345678");
});
