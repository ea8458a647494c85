import assert from "node:assert/strict";
import fs from "node:fs";
import process from "node:process";
import { SpawnError } from "runwell";
import { failure, it, needs, quiet } from "../../../support/harness.js";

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

it("keeps variables of any name under umask and a merged stderr", async () => {
  const env = { "INPUT_MY-ARG": "a b", "a.b": "c", OPTIND: "x" };
  for (const options of [{ umask: 0o22 }, { stderr: "stdout" }]) {
    assert.deepEqual(
      await run(["printenv", ...Object.keys(env)], { env, ...options }).lines(),
      Object.values(env),
    );
  }
});

it("lets another user open its descriptors by name", needs.root, needs.libc, async () => {
  const options = { user: "nobody", cwd: "/", input: "in\n" };
  const line = "cat /dev/stdin >/dev/stdout; echo err >/dev/stderr";
  for (const { stdout, stderr } of [await run(line, options), quiet.runSync(line, options)]) {
    assert.deepEqual([stdout, stderr], ["in\n", "err\n"]);
  }
  assert.equal(await run("cat /dev/stdin | cat /dev/stdin", options).text(), "in");
  assert.equal(await run("cat /dev/fd/3", { ...options, fds: { 3: { input: "3" } } }).text(), "3");
});
