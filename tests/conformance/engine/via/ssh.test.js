import assert from "node:assert/strict";
import fs from "node:fs";
import process from "node:process";
import fc from "fast-check";
import { command, ExitError, pipe, secret, sh, SpawnError, ssh } from "runwell";
import { failure, it, needs, program, quiet, screen } from "../../../support/harness.js";
import { hostileText } from "../../../support/hostile_text.js";
import { remotely, withClosedPort } from "../../../support/sshd.js";

it("refuses a host that ssh would read as an option", () => {
  for (const host of ["-oProxyCommand=true", "a@-b", "a b", ""]) {
    assert.throws(() => ssh(host), TypeError);
  }
});

remotely("passes arguments, cwd and env to another host exactly", async ({ run }, { dir }) => {
  await fc.assert(
    fc.asyncProperty(hostileText, async (v) => {
      const cwd = `${dir}/d${v.replaceAll("/", "")}`;
      fs.mkdirSync(cwd, { recursive: true });
      const options = { cwd, env: { A: v, S: secret(v) }, umask: 0o27, input: "in" };
      const line = sh`printf '[%s]' ${v} "$A" "$S" "$PWD" $(umask); cat`;
      assert.equal((await run(line, options)).stdout, `[${v}][${v}][${v}][${cwd}][0027]in`);
      assert.equal((await run(["printf", "%s", v], { cwd })).stdout, v);
      assert.deepEqual(fs.readdirSync(cwd), []);
    }),
    { seed: 6, numRuns: 20 },
  );
});

remotely("runs a whole pipeline there, or one stage", async (remote) => {
  const where = 'cat; echo "${SSH_CONNECTION:+there}"';
  const local = { env: { SSH_CONNECTION: null } };
  assert.deepEqual(await remote.run(pipe(where, where)).lines(), ["there", "there"]);
  const mixed = pipe(command(where, local), command(where, remote.options), command(where, local));
  assert.deepEqual(await quiet.run(mixed).lines(), ["", "there", ""]);
  assert.equal(await remote.run("yes | head -1").text(), "y");
  await failure(remote.run(pipe("exit 4", "cat")), ExitError, /stage 1 of 2/);
  const merged = await remote.run("echo a; echo b >&2; echo c", { stderr: "stdout" });
  assert.equal(merged.stdout, "a\nb\nc\n");
  const input = Uint8Array.from({ length: 256 }, (_, byte) => byte);
  assert.deepEqual((await remote.run("cat >&2", { input })).stderrBytes, input);
});

remotely("answers test and which for that host, and labels lines", async (remote, { host }) => {
  assert.equal(await remote.test('-n "$SSH_CONNECTION"'), true);
  assert.equal(await remote.test(["-e", "client.pub"], { cwd: "~" }), true);
  assert.equal(await remote.test("-e /no/such"), false);
  assert.match(await remote.which("echo"), /^\/.*\/echo$/);
  assert.equal(await remote.which("no-such"), undefined);
  const output = screen();
  await remote.run("echo hi", { printer: "pretty", output });
  assert.ok(output.text.includes(`[${host}] \thi\n`));
});

remotely("tells a failure to start from the command's own", async (remote, { host, options }) => {
  await withClosedPort(async (port) => {
    const via = ssh(host, { ...options, port });
    await failure(quiet.tryRun("true", { via }), SpawnError, /cannot connect.*refused/);
  });
  await failure(remote.run("exit 255"), ExitError, /status: 255/);
  await failure(remote.run(["no-such"]), SpawnError, /"no-such" was not found on/);
  await failure(remote.run("true", { cwd: "/no/such" }), SpawnError, /cwd/);
});

remotely("puts a secret on no command line", needs.linux, async (remote) => {
  // The same test may be running on another runtime, and its processes are listed too.
  const [code, hidden] = [`echo ready ${process.pid}; cat`, `very-hush-${process.pid}`];
  const proc = await remote.start(["sh", "-c", code], { env: { S: secret(hidden) } });
  await proc.expect("ready");
  const lines = await quiet.tryRun("cat /proc/[0-9]*/cmdline").text();
  await proc.stop();
  assert.ok(lines.includes(code) && !lines.includes(hidden));
});

remotely("runs as another user there", needs.root, needs.program("sudo"), async (remote) => {
  const options = { user: "daemon", cwd: "/tmp", env: { A: "a b" }, umask: 0 };
  assert.equal(
    await remote.run('echo $(id -un) "$A" $(pwd) $(umask)', options).text(),
    "daemon a b /tmp 0000",
  );
  await failure(remote.run("true", { user: "no-such-user" }), SpawnError, /no-such-user/);
});

remotely("has a terminal there", needs.pty, async (remote) => {
  const proc = await remote.start("stty size; read a; echo got $a", {
    pty: { cols: 70, rows: 20 },
  });
  await proc.expect("20 70");
  await proc.sendLine("x");
  assert.equal((await proc.done()).text(), "20 70\nx\ngot x");
  assert.equal(await remote.run("cat; echo end", { pty: true }).text(), "end");
});

remotely("hands the script's terminal to a command there", needs.pty, async (_, server) => {
  const code = `const via = ssh(...${JSON.stringify([server.host, server.options])});
    const result = await quiet.tryRun("stty size; cat", { via, interactive: true });
    console.log("status " + result.exitCode);`;
  const proc = await quiet.start(program(server.dir, code), { pty: { cols: 70, rows: 20 } });
  await proc.expect("20 70");
  await proc.sendLine("typed");
  await proc.expect("typed");
  await proc.press("ctrl+c");
  assert.match((await proc.done()).text(), /status 130$/);
});
