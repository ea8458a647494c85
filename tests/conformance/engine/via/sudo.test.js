import assert from "node:assert/strict";
import { secret, SpawnError, sudo } from "runwell";
import {
  assertGone,
  failure,
  it,
  needs,
  pidsIn,
  program,
  quiet,
} from "../../../support/harness.js";

const { run } = quiet;

it("says so when sudo refuses", needs.root, needs.program("sudo"), async (dir) => {
  const code =
    `await quiet.run("true", { user: "root" }).catch((error) => console.log(error.name, error.message));`;
  // The script gives up root once it has loaded, as its files may be closed to other users.
  const asDaemon = program(
    dir,
    `await quiet.run("true"); process.setgid(1); process.setuid(1); ${code}`,
  );
  const result = await run(asDaemon, { processGroup: true, cwd: "/" });
  assert.match(result.stdout, /^SpawnError .*sudo refused: .*(password|terminal)/);
});

it("says so when sudo is missing", needs.namespaces, needs.program("sudo"), async (dir) => {
  const code = `await quiet.run("true", { via: sudo() })
    .catch((error) => console.log(error.name, error.code, error.message));`;
  // The system's folders are always searched, so it is hidden from this one script.
  const hide = 'mount --bind /dev/null "$(command -v sudo)" && exec "$@"';
  const via = (argv) => ["unshare", "--mount", "sh", "-c", hide, "sh", ...argv];
  const said = await run(program(dir, code), { via }).text();
  assert.match(said, /^SpawnError ENOENT .*needs sudo, which is not installed/);
});

it("goes through sudo, keeping cwd and env", needs.root, needs.program("sudo"), async () => {
  const options = { via: sudo("daemon"), cwd: "/tmp", env: { A: "$a 'b'", S: secret("hush") } };
  const show = 'echo $(id -un) $(pwd) "$A" $S $(umask)';
  assert.equal(await run(show, { ...options, umask: 0o2 }).text(), "daemon /tmp $a 'b' hush 0002");
  await failure(run(["no-such"], options), SpawnError, /sudo refused/);
  const { result } = await quiet.wait(
    "(sleep 99 & echo $!); echo $$ ready; sleep 99",
    "ready",
    options,
  );
  assertGone(pidsIn(result.stdout));
});

it("keeps a secret off sudo's command line", needs.root, needs.program("sudo"), async () => {
  const options = { via: sudo("daemon"), cwd: "/", env: { A: "plain", S: secret("hunter2") } };
  const proc = await quiet.start("echo got $S; cat", options);
  await proc.expect("got hunter2");
  const line = await run(["ps", "-ww", "-o", "args=", "-p", proc.pid]).text();
  await proc.stop();
  assert.match(line, /^sudo .*A=plain/);
  assert.doesNotMatch(line, /hunter2/);
});
