import assert from "node:assert/strict";
import {
  becomeGone,
  isAlive,
  isDeno,
  it,
  needs,
  pidsIn,
  program,
  quiet,
} from "../../../support/harness.js";

const env = { RUNWELL_PORTABLE: "1" };
const NARROW = isDeno ? ["--quiet", "--allow-run=/bin/sh"] : [];

it("leaves no zombie or sleep after a runSync with a timeout", needs.linux, async (dir) => {
  const code = `for (let count = 0; count < 5; count++) {
      quiet.runSync(["/bin/sh", "-c", ":"], { timeout: 987_000 });
    }
    const look = "ps -o stat= --ppid $PPID; pgrep -f 'sleep 98[67][.]'; :";
    console.log(quiet.runSync(["/bin/sh", "-c", look]).stdout);`;
  for (const args of [undefined, NARROW]) {
    const seen = await quiet.run(program(dir, code, args), { env }).text();
    assert.match(seen, /^S/);
    assert.doesNotMatch(seen, /Z|\d/);
  }
});

it("keeps a runSync's timeout when PATH has no tools", needs.linux, async (dir) => {
  const code = `const line = "trap 'echo warned; exit' TERM; /bin/sleep 99 & echo $!; wait";
    const result = quiet.tryRunSync(["/bin/sh", "-c", line], { timeout: 500, killGrace: 60_000 });
    console.log(result.stdout + result.timedOut);`;
  const seen = await quiet.run(program(dir, code), { env: { ...env, PATH: dir }, timeout: 30_000 })
    .text();
  assert.match(seen, /warned\ntrue$/);
  assert.ok(!isAlive(pidsIn(seen)[0]));
});

it("keeps a runSync's timeout where there is no sh", needs.proc, needs.namespaces, async (dir) => {
  const code = `const result = quiet.tryRunSync(["sleep", "99"], { timeout: 100, input: "a" });
    console.log(String(result.timedOut));`;
  const hideShell = 'mount --bind /dev/null "$(readlink -f /bin/sh)" && exec "$@"';
  const via = (argv) => ["unshare", "--mount", "bash", "-c", hideShell, "bash", ...argv];
  assert.equal(await quiet.run(program(dir, code), { via }).text(), "true");
});

it("ends the alarm of a script that is killed", needs.linux, async (dir) => {
  const code = `const line = "pgrep -f 'sleep 87[56][.]'; echo ready; exec sleep 99";
    quiet.runSync(["sh", "-c", line], { timeout: 876_000, stdout: "inherit" });`;
  const script = await quiet.start(program(dir, code), { env });
  const pids = pidsIn((await script.expect("ready")).before);
  script.kill("SIGKILL");
  await script.exited;
  await becomeGone(pids);
});
