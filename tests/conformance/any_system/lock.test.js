// `lock` and `tempDir`, between real scripts.
import assert from "node:assert/strict";
import fs from "node:fs";
import { AbortError, lock, tempDir, within } from "runwell";
import { failure, it, needs, program, quiet, writeFile } from "../../support/harness.js";

const HOLD = `await lock("lock"); console.log("held"); setInterval(() => {}, 1000);`;
const codeOf = (taking) => taking.then((held) => held[Symbol.dispose](), ({ code }) => code);

it("keeps a second script out, until the first is killed", async (cwd) => {
  const file = writeFile(`${cwd}/lock`, "kept");
  const holder = await quiet.start(program(cwd, HOLD), { cwd, ready: "held" });
  const second = await quiet.tryRun(program(cwd, HOLD), { cwd, timeout: "30s" });
  assert.match(second.stderr, /lock is locked already/);
  assert.equal(await codeOf(lock(file, { timeout: 60 })), "ELOCKED");
  await failure(lock(file, { timeout: "1m", signal: AbortSignal.timeout(20) }), AbortError);
  const waiting = codeOf(lock(file, { timeout: "1m" }));
  holder.kill("SIGKILL");
  await holder.exited;
  assert.deepEqual([await waiting, fs.readFileSync(file, "utf8")], [undefined, "kept"]);
});

it("is real in a dry run, and is not inherited by commands", needs.posix, async (dir) => {
  const file = `${dir}/lock`;
  const held = await within({ dryRun: true }, () => lock(file));
  assert.equal(await codeOf(lock(file)), "ELOCKED");
  const server = await quiet.start("echo up; exec cat", { ready: "up" });
  await held[Symbol.asyncDispose]();
  held[Symbol.dispose]();
  assert.equal(await codeOf(lock(file)), undefined);
  await server.stop();
  await failure(lock(`${dir}/no/lock`), Error, /Cannot lock .*no.lock/);
  await failure(lock(file, { wait: 1 }), TypeError, /wait/);
});

it("and flock exclude each other", needs.program("flock"), async (dir) => {
  const file = `${dir}/lock`;
  const held = await lock(file);
  assert.equal(await quiet.tryRun(["flock", "-n", file, "true"]).exitCode, 1);
  held[Symbol.dispose]();
  const other = await quiet.start(["flock", file, "sh", "-c", "echo up; cat"], { ready: "up" });
  assert.equal(await codeOf(lock(file)), "ELOCKED");
  await other.stop();
});

it("makes a private folder, and removes it when that is disposed of", async () => {
  for (const dispose of [Symbol.dispose, Symbol.asyncDispose]) {
    const folder = tempDir("backup-");
    assert.match(folder.path, /[/\\]backup-\w+$/);
    if (!needs.posix) assert.equal(fs.statSync(folder.path).mode & 0o777, 0o700);
    writeFile(`${folder.path}/a/b`, "");
    await folder[dispose]();
    assert.ok(!fs.existsSync(folder.path));
  }
  assert.throws(() => tempDir("../a"), /no slash/);
});

it("removes it however the script ends, after its commands", needs.posix, async (dir) => {
  const writer =
    `await quiet.start("trap 'mkdir -p $PWD/late; exit' TERM; echo up; sleep 99 & wait",
    { cwd: path, ready: "up" });`;
  const kill = `process.kill(process.pid, "SIGTERM"); setInterval(() => {}, 1000);`;
  const ends = [
    "",
    kill,
    ...[kill, "process.exit(0)", "throw new Error()"].map((end) => writer + end),
  ];
  for (const end of ends) {
    const code = `const { path } = tempDir(); console.log(path); ${end}`;
    const env = { TMPDIR: dir };
    const path = await quiet.tryRun(program(dir, code), { env, timeout: "30s" }).text();
    assert.ok(path.startsWith(dir) && !fs.existsSync(path), end);
  }
});
