import assert from "node:assert/strict";
import fs from "node:fs";
import process from "node:process";
import { secret, SpawnError, sudo } from "runwell";
import { assertGone, failure, it, needs, pidsIn, program, quiet } from "../support/harness.js";

const { run } = quiet;

it("applies umask to the child alone", async (cwd) => {
  const before = await run("umask").text();
  await run(["touch", "a b"], { cwd, umask: "077" });
  await run("touch c", { cwd, umask: 0o027 });
  const modes = ["a b", "c"].map((name) => fs.statSync(`${cwd}/${name}`).mode & 0o777);
  assert.deepEqual([modes, await run("umask").text()], [[0o600, 0o640], before]);
});

it("drops root for another user", needs.root, needs.linux, async () => {
  const [name, , uid, gid, , home] = await run("getent passwd daemon").lines(":");
  const show = "echo $(id -u) $(id -G) $HOME $USER $LOGNAME $A $(pwd) $(umask)";
  for (const user of [name, Number(uid)]) {
    const seen = await run(show, { user, cwd: "/tmp", env: { A: "a" }, umask: 0o77 }).text();
    assert.equal(seen, `${uid} ${gid} ${home} ${name} ${name} a /tmp 0077`);
  }
  assert.equal(await run("id -gn", { user: name, group: "tty" }).text(), "tty");
  assert.equal(await run("id -gn", { group: "tty" }).text(), "tty");
  assert.equal(await quiet.test("-w /etc/passwd", { user: name }), false);
  assert.equal(process.getuid(), 0);
});

it("names an unknown user or group", needs.linux, async () => {
  await failure(run("true", { user: "no-such-user" }), SpawnError, /unknown user "no-such-user"/);
  await failure(run("true", { group: "no-such-grp" }), SpawnError, /unknown group "no-such-grp"/);
});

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
