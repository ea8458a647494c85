import assert from "node:assert/strict";
import fs from "node:fs";
import net from "node:net";
import os from "node:os";
import { AbortError, ExpectError, secret, SpawnError, StreamError, TimeoutError } from "runwell";
import { fake } from "runwell/testing";
import {
  assertGone,
  block,
  collect,
  failure,
  fixture,
  isAlive,
  it,
  needs,
  pidsIn,
  program,
  quiet,
  readFile,
  warnings,
  writeFile,
} from "../../../support/harness.js";

async function listening() {
  const server = net.createServer((socket) => {
    socket.on("error", () => {}).end("HTTP/1.1 200 OK\r\n\r\n").resume();
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  return { port: server.address().port, close: () => new Promise((done) => server.close(done)) };
}

async function freePort() {
  const { port, close } = await listening();
  await close();
  return port;
}

const service = (
  port,
  host,
  ...statuses
) => ["node", fixture("service.js"), port, host, ...statuses];
const aborted = (signal) => new Promise((resolve) => signal.addEventListener("abort", resolve));
const hasIpv6 = Object.values(os.networkInterfaces()).flat().some((each) => each.address === "::1");

it("names itself to a server that refuses a request with no User-Agent", async () => {
  const port = await freePort();
  const code = `require("node:http").createServer(({ headers }, answer) =>
    answer.writeHead(headers["user-agent"] ? 200 : 403).end(() => console.log(headers["user-agent"]))
  ).listen(${port}, "127.0.0.1")`;
  const ready = { url: `http://127.0.0.1:${port}/` };
  const proc = await quiet.start(["node", "-e", code], { ready });
  await proc.expect("runwell").finally(() => proc.stop());
});

it("waits for a pattern, and leaves it to be read", async (dir) => {
  const proc = await quiet.start("echo one; echo up >&2; cat", { ready: /up\n/ });
  await proc.expect("up");
  assert.equal((await proc.lines().next()).value, "one");
  await proc.stop();
  const file = `${dir}/log`;
  await (await quiet.start("echo up; cat", { ready: ["no", "up"], stdout: { file } })).stop();
  assert.equal(readFile(file), "up\n");
});

for (const host of ["127.0.0.1", "::1"]) {
  it(
    `finds a port on ${host} as localhost`,
    host === "::1" && !hasIpv6 && "needs IPv6",
    async () => {
      const port = await freePort();
      const proc = await quiet.start(service(port, host, 200), { ready: { port } });
      await new Promise((resolve, reject) => {
        const socket = net.connect(port, host, () => resolve(socket.destroy())).on("error", reject);
      });
      await proc.stop();
    },
  );
}

it("waits through refusals, 503 and a request that hangs", async () => {
  const port = await freePort();
  const url = new URL(`http://me:p%40ss@localhost:${port}/health?deep`);
  const proc = await quiet.start(service(port, "127.0.0.1", 503, "hang", 204), { ready: { url } });
  await proc.expect(`/health?deep Basic ${btoa("me:p@ss")} 204`);
  assert.match((await proc.stop()).stdout, /503\n.*hang\n.*204\n$/);
});

it("refuses a port or URL that answers before the start", async (dir) => {
  const { port, close } = await listening();
  for (const ready of [{ port }, { url: `http://127.0.0.1:${port}/` }]) {
    const start = quiet.start(["touch", `${dir}/ran`], { ready });
    const error = await failure(start, SpawnError, new RegExp(`${port}.* already answers`));
    assert.equal(error.code, "EADDRINUSE");
  }
  await close();
  assert.deepEqual(fs.readdirSync(dir), []);
});

it("rejects with the last words of a service that dies first, and ends what it left", async () => {
  const port = await freePort();
  for (const ready of ["never", { port }, { url: `http://localhost:${port}` }]) {
    const line = "sleep 99 >/dev/null 2>&1 & echo $!; echo bad config >&2; exit 3";
    const start = quiet.start(line, { ready, readyWithin: Infinity });
    const error = await failure(
      start,
      ExpectError,
      /before it was ready/,
      /status: 3/,
      /stderr: bad config/,
    );
    assertGone(pidsIn(error.stdout));
  }
  await failure(quiet.start("true", { ready: { port } }), ExpectError, /status: 0/);
  await failure(quiet.start("no-such-service", { ready: { port } }), SpawnError, /no-such/);
});

it("stops a service that is not ready in time, and says what it saw", async () => {
  const port = await freePort();
  const late = (ready, more) =>
    quiet.start("echo $$; exec sleep 99", { ready, readyWithin: 500, ...more });
  const error = await failure(late("up"), TimeoutError, /500ms of waiting for it to print "up"/);
  assertGone(pidsIn(error.stdout));
  await failure(late({ port }), TimeoutError, new RegExp(`port ${port} .*refused`));
  await failure(late({ port }, { via: (argv) => argv }), TimeoutError, /script's own host/);
  const ready = { url: `http://localhost:${port}/x?token=t` };
  const sick = quiet.start(service(port, "127.0.0.1", 503), { ready, readyWithin: "4s" });
  await failure(sick, TimeoutError, /\/x to answer with 2xx \(last seen: it answered 503\)/);
  const signal = AbortSignal.timeout(100);
  await failure(late({ port }, { signal, readyWithin: "1m" }), AbortError);
});

it("probes nothing in a dry run or for a fake", async () => {
  const { port, close } = await listening();
  const rehearsal = quiet.with({ dryRun: true });
  const db = await rehearsal.start("db", { ready: { port } });
  await rehearsal.start("db", { ready: "up" });
  await rehearsal.run("tests", { signal: db.signal });
  await db.stop();
  assert.equal(db.signal.aborted, true);
  const adapter = fake().on("db", { stdout: "up", delay: Infinity }).on("brief")
    .on("bad", { stderr: "no disk", exitCode: 1 });
  const faked = quiet.with({ adapter });
  for (const ready of [{ port }, "up"]) {
    const proc = await faked.start("db", { ready });
    assert.equal(proc.signal.aborted, false);
    await proc.stop();
    await failure(faked.start("bad", { ready }), ExpectError, /no disk/);
  }
  await faked.start("brief", { ready: { port } });
  await close();
});

it("refuses a bad ready before anything starts", async () => {
  const cases = [
    [{ ready: 3000 }, /ready must be/],
    [{ ready: { port: "80" } }, /ready\.port/],
    [{ ready: { url: "localhost:3000" } }, /http:\/\//],
    [{ ready: { url: "http://localhost", port: 1 } }, /not both/],
    [{ ready: { prot: 1 } }, /ready\.prot/],
    [{ readyWithin: 5 }, /needs the ready/],
    [{ ready: "up", detached: true }, /port or URL/],
  ];
  for (const [options, text] of cases) await failure(quiet.start("true", options), TypeError, text);
  await failure(quiet.run("true", { ready: "up" }), TypeError, /start\(command/);
});

it("names the permission that a probe lacks", needs.deno, async (dir) => {
  const code = `await quiet.start("cat", { ready: { port: ${await freePort()} } });`;
  const { stderr } = await quiet.tryRun(program(dir, code, ["--allow-run", "--no-prompt"]));
  assert.match(stderr, /may not be probed.*--allow-net/);
});

it("blames the service for a run that its signal stops", async () => {
  const printer = warnings();
  const env = { KEY: secret("hunter22") };
  const db = await quiet.start('read x; echo "lost $KEY" >&2; exit 7', { printer, env });
  const tests = quiet.run("sleep 99", { signal: AbortSignal.any([db.signal]) });
  await db.sendLine();
  const blame = /`sleep 99` was aborted, because `read x.*exit status 7\n.*output: lost \*\*\*/;
  const error = await failure(tests, AbortError, blame);
  await db.stop();
  assert.deepEqual(printer.seen, []);
  assert.equal(error.cause.exitCode, 7);
  await failure(quiet.run("true", { signal: db.signal }), AbortError, /exit status 7/);
});

it("aborts its signal however it ends", async () => {
  const [ended, stopped] = [await quiet.start("true"), await quiet.start("cat")];
  await ended.done();
  assert.match(ended.signal.reason.message, /`true` ended with exit status 0/);
  const { signal } = stopped;
  await stopped.stop();
  assert.match(signal.reason.message, /`cat` was stopped/);
});

it("warns once of a failure that nobody looked at", async (dir) => {
  async function warned(look) {
    const printer = warnings();
    const proc = await quiet.start("read x || :; echo oops >&2; exit 4", { printer });
    const over = aborted(proc.signal);
    await look(proc);
    await proc.end();
    await over;
    await proc[Symbol.asyncDispose]();
    await proc.stop();
    await proc.exited;
    return printer.seen;
  }
  const seen = await warned(() => {});
  assert.equal(seen.length, 1);
  assert.match(seen[0], /`read x.*exit status 4\n.*oops/);
  assert.deepEqual(await warned((proc) => void proc.exited), []);
  assert.deepEqual(await warned((proc) => void proc.done().catch(() => {})), []);
  assert.deepEqual(await warned((proc) => proc.kill("KILL")), []);
  assert.deepEqual(await warned((proc) => proc.stop()), []);
  const { stderr } = await quiet.run(program(dir, 'await quiet.start("exit 5");'), {
    okExitCodes: [1],
  });
  assert.match(stderr, /^Warning: .*exit status 5\n$/);
});

it("takes no death for its own stop while the script was blocked", needs.linux, async (cwd) => {
  const service = (end) => `until [ -e go ]; do sleep 0.01; done; echo oops >&2; ${end}`;
  for (const [end, status] of [["exit 3", /exit status 3/], ["kill -KILL $$", /SIGKILL/]]) {
    for (const pty of needs.pty ? [false] : [false, true]) {
      const printer = warnings();
      const proc = await quiet.start(service(end), { cwd, printer, pty });
      writeFile(`${cwd}/go`, "");
      while (isAlive(proc.pid)) block(5);
      assert.equal((await proc.stop()).failed, true);
      assert.equal(printer.seen.length, 1);
      assert.match(printer.seen[0].split("` ended")[1], status);
      assert.match(printer.seen[0], /last output: oops/);
      await proc.exited;
      fs.rmSync(`${cwd}/go`);
    }
  }
});

it("counts as stopped what the script itself told to end", needs.linux, async () => {
  const proc = await quiet.start("cat");
  proc.kill();
  while (isAlive(proc.pid)) block(5);
  assert.equal((await proc.stop()).failed, false);
});

it("reruns a command with no condition until it succeeds", async (dir) => {
  const line = "echo >>tries; test $(wc -l <tries) -eq 3";
  await quiet.until(line, { cwd: dir, interval: 1 });
  assert.equal(readFile(`${dir}/tries`), "\n\n\n");
  await quiet.until("true");
  await failure(quiet.until("false", { within: 50 }), TimeoutError, /did not succeed within/);
});

const bin = (name) => fixture(`../../node_modules/.bin/${name}`);
for (const runtime of [["node"], [bin("bun")], [bin("deno"), "run", "-A"]]) {
  it(`lets a child on ${runtime[0].split("/").at(-1)} end by itself after disconnect`, async () => {
    const proc = await quiet.start([...runtime, fixture("ipc_child.js")], {
      ipc: true,
      timeout: "20s",
    });
    await proc.sendMessage(1);
    assert.deepEqual((await proc.messages().next()).value, { got: 1 });
    await Promise.all([proc.disconnect(), proc.disconnect()]);
    await failure(proc.sendMessage(2), StreamError, /after disconnect/);
    await proc.done();
  });
}

it("loses no message in either direction to disconnect", async () => {
  const proc = await quiet.start("wc -c <&3 >&3", { ipc: true, timeout: "20s" });
  await Promise.all([proc.sendMessage("x".repeat(999_997)), proc.disconnect()]);
  assert.deepEqual(await collect(proc.messages()), [1_000_000]);
  await failure((await quiet.start("true")).disconnect(), TypeError, /ipc option/);
});

it("refuses a pattern that no output could reach, before the command starts", async (cwd) => {
  for (const stderr of ["null", "stdout"]) {
    const options = { cwd, stdout: "null", stderr };
    await failure(quiet.start("touch ran", { ...options, ready: "up" }), TypeError, /"null"/);
    await failure(quiet.wait("touch ran", "up", options), TypeError, /"null"/);
  }
  assert.deepEqual(fs.readdirSync(cwd), []);
  const { match } = await quiet.wait("echo up >&2", "up", { stdout: "null" });
  assert.equal(match.text, "up");
});
