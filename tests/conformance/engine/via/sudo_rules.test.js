import assert from "node:assert/strict";
import fs from "node:fs";
import process from "node:process";
import {
  assertGone,
  it,
  needs,
  pidsIn,
  program,
  quiet,
  writeFile,
} from "../../../support/harness.js";

const needsAll = [needs.root, needs.namespaces, needs.program("sudo")];

/** Runs `code` as the user daemon, with these rules as the whole of sudoers, in a mount namespace. */
async function asDaemon(dir, rules, code, env = {}) {
  fs.chmodSync(dir, 0o777);
  fs.rmSync(`${dir}/sudoers`, { force: true });
  writeFile(`${dir}/sudoers`, `Defaults secure_path=/usr/bin:/bin, !fqdn\n${rules}\n`, 0o440);
  const via = (
    argv,
  ) => [
    "unshare",
    "--mount",
    "sh",
    "-c",
    'mount --bind "$0" /etc/sudoers && exec "$@"',
    `${dir}/sudoers`,
    ...argv,
  ];
  // The script gives up root once it has loaded, as its files may be closed to other users.
  const head = `await quiet.run("true; true"); process.setgid(1); process.setuid(1);
    const root = quiet.with({ via: sudo(), cwd: "/" });
    const show = (running) => running.then((result) => console.log(result.text()), (error) => console.log(error.name));`;
  return await quiet.run(program(dir, head + code), {
    via,
    env: { NO_COLOR: 1, ...env },
    processGroup: true,
    cwd: "/",
  }).lines();
}

const ALL = "daemon ALL=(ALL:ALL) NOPASSWD: ALL";

it("lets sudo find the program, and takes no variable for a flag", ...needsAll, async (dir) => {
  for (const name of ["whoami", "own-tool"]) {
    writeFile(`${dir}/bin/${name}`, "#!/bin/sh\necho planted\n", 0o755);
  }
  const code = `await show(root.run("whoami")); await show(root.run("own-tool"));
    const env = { PATH: ${JSON.stringify(`${dir}/bin`)} };
    await show(root.run("whoami", { env })); await show(root.run("own-tool", { env }));
    await show(root.run("id -gn", { env: { "--group": "daemon" } }));
    await show(root.run(["printenv", "--", "--group", "LD_HUSH", "a.b"], { umask: 0, env: { "--group": "g", LD_HUSH: secret("hush"), "a.b": "c" } }));
    await show(root.run("cat", { fds: { 3: { file: "/dev/null" } } }));`;
  const lines = await asDaemon(dir, ALL, code, { PATH: `${dir}/bin:${process.env.PATH}` });
  assert.deepEqual(lines, [
    "root",
    "SpawnError",
    "root",
    "planted",
    "root",
    "g",
    "hush",
    "c",
    "TypeError",
  ]);
});

it(
  "knows whether the command started, under rules for single commands too",
  ...needsAll,
  async (dir) => {
    const rules =
      "daemon ALL=(ALL) NOPASSWD: /usr/bin/id, /usr/bin/false, /usr/bin/sh -c echo*\ndaemon ALL=(ALL) /usr/bin/true";
    const code =
      `for (const line of ["id -un", "false", "true", "whoami"]) await show(root.run(line));
    await show(root.run("whoami", { stderr: "null" })); await show(root.run("id", { env: { A: 1 } }));
    await show(root.run(["sh", "-c", "echo 'sudo: x: command not found' >&2; exit 1"]));`;
    assert.deepEqual(await asDaemon(dir, rules, code), [
      "root",
      "ExitError",
      "SpawnError",
      "SpawnError",
      "SpawnError",
      "SpawnError",
      "ExitError",
    ]);
  },
);

it("knows a refusal in any words", async (dir) => {
  writeFile(
    `${dir}/bin/sudo`,
    "#!/bin/sh\necho 'sudo-rs: Zugriff verweigert' >&2; exit 1\n",
    0o755,
  );
  const code =
    `await quiet.run("true", { via: sudo() }).catch((error) => console.log(error.name, error.message));`;
  const env = { PATH: `${dir}/bin:${process.env.PATH}` };
  assert.match(
    await quiet.run(program(dir, code), { env }).text(),
    /^SpawnError .*sudo refused: .*verweigert/,
  );
});

it("kills and stops root's command, and not just sudo", ...needsAll, async (dir) => {
  const code = `const killed = await root.start("echo $$ up; exec sleep 99");
    console.log((await killed.expect("up")).before); killed.kill("SIGKILL");
    if ((await killed.exited).signal !== "SIGKILL") throw new Error("another signal");
    await show(root.wait("trap '' TERM; (sleep 99 & echo $!); echo $$ up; sleep 99", "up", { killGrace: 100 }).then(({ result }) => result));`;
  assertGone(pidsIn((await asDaemon(dir, ALL, code)).join()));
});

it(
  "changes the user where setpriv is BusyBox's",
  needs.root,
  needs.namespaces,
  needs.program("busybox"),
  async (dir) => {
    fs.mkdirSync(`${dir}/bin`);
    fs.symlinkSync("/bin/busybox", `${dir}/bin/setpriv`);
    const code =
      `console.log(await quiet.run("echo $(id -un) $USER $A", { user: "daemon", cwd: "/", env: { A: "a" } }).text());`;
    for (const hide of [":", 'mount --bind /dev/null "$(command -v sudo)"']) {
      const via = (argv) => ["unshare", "--mount", "sh", "-c", `${hide}; exec "$@"`, "sh", ...argv];
      const env = { PATH: `${dir}/bin:${process.env.PATH}` };
      assert.equal(await quiet.run(program(dir, code), { via, env }).text(), "daemon daemon a");
    }
  },
);
