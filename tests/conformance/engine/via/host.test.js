import assert from "node:assert/strict";
import { once } from "node:events";
import {
  command,
  docker,
  ExitError,
  ExpectError,
  pipe,
  secret,
  SpawnError,
  ssh,
  TimeoutError,
} from "runwell";
import { fake } from "runwell/testing";
import { failure, it, quiet, warnings } from "../../../support/harness.js";
import { remotely, withClosedPort } from "../../../support/sshd.js";

remotely("names the host in results and errors", async (remote, { host, options }) => {
  assert.equal((await remote.run("true")).host, host);
  const errors = [
    await failure(remote.run("exit 3"), ExitError),
    await failure(remote.run(["no-such"]), SpawnError),
    await failure(remote.run("sleep 99", { timeout: 200 }), TimeoutError),
    await failure(remote.wait("true", "never"), ExpectError),
    await failure(remote.until("false", "never", { within: 200 }), TimeoutError),
  ];
  await withClosedPort(async (port) => {
    const via = ssh(host, { ...options, port });
    errors.push(await failure(quiet.run(pipe("true", command("cat", { via }))), SpawnError));
    errors.push(await failure(quiet.which("git", { via }), SpawnError, /^Running `which git` /));
  });
  for (const error of errors) {
    assert.equal(error.host, host);
    assert.ok(error.message.includes(`  host: ${host}\n`), error.message);
    assert.match(error.summary, new RegExp(`^Running \`.*\` on ${host} .+$`));
  }
  assert.equal(errors[0].summary, `Running \`exit 3\` on ${host} failed with exit status 3`);
  await failure(remote.run("echo a").json(), SyntaxError, new RegExp(`on ${host} is not JSON`));
  const mixed = pipe(command("true", remote.options), "false");
  const { host: blamed, result } = await failure(quiet.run(mixed), ExitError);
  assert.deepEqual([blamed, ...result.stages.map((each) => each.host)], [
    undefined,
    host,
    undefined,
  ]);
});

remotely("warns of a started command that the host could not start", async (remote, { host }) => {
  const printer = warnings();
  const proc = await remote.start(["no-such"], { printer });
  await once(proc.signal, "abort");
  await proc.stop();
  await proc.exited;
  assert.equal(printer.seen.length, 1);
  assert.ok(printer.seen[0].includes(`\`no-such\` on ${host} could not start`), printer.seen[0]);
});

it("sums an error up in one masked line", async () => {
  const run = quiet.run(["sh", "-c", "echo a\nexit 2", secret("hush-hush")]);
  const error = await failure(run, ExitError);
  assert.match(error.summary, /^Running `sh -c .*exit 2.*\*\*\*.*` failed with exit status 2$/);
  assert.equal(error.host, undefined);
  const { summary } = await failure(quiet.run("\n  echo a\r\n  false\n"), ExitError);
  assert.equal(summary, "Running `echo a\\nfalse` failed with exit status 1");
});

it("shows a fake the host, and the folder as it was asked for", async () => {
  for (const via of [ssh("web1"), docker("web1")]) {
    const adapter = fake().on("git pull").on("make");
    const { run } = quiet.with({ adapter, via, cwd: "~/app" });
    assert.equal((await run("git pull")).host, "web1");
    await run("git pull && cd src && make");
    await run("make", { cwd: "~/lib" });
    assert.deepEqual(
      adapter.calls.map(({ host, cwd, env }) => [host, cwd, env.PWD]),
      ["~/app", "~/app", "~/app/src", "~/lib"].map((cwd) => ["web1", cwd, undefined]),
    );
  }
});
