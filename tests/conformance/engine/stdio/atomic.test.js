import assert from "node:assert/strict";
import fs from "node:fs";
import process from "node:process";
import { AbortError, command, ExitError, pipe, SpawnError, StreamError } from "runwell";
import { fake } from "runwell/testing";
import {
  failure,
  isDeno,
  it,
  needs,
  program,
  quiet,
  readFile,
  writeFile,
} from "../../../support/harness.js";

const { run, runSync, start, tryRun, tryRunSync, wait } = quiet;
const atomic = (file, more) => ({ file, atomic: true, ...more });
const old = (dir, mode) => writeFile(`${dir}/out/file`, "old\n", mode);
const modeOf = (file) => fs.statSync(file).mode & 0o7777;

function assertOnly(file, text) {
  assert.equal(readFile(file), text);
  assert.deepEqual(fs.readdirSync(file.replace(/\/file$/, "")), ["file"]);
}

it("replaces a file only on success, wherever a file can stand", async (dir) => {
  const places = [
    (file) => ["", { stdout: atomic(file) }],
    (file) => [">&2", { stderr: atomic(file) }],
    (file) => ["", { stdout: [atomic(file), "capture"] }],
    (file) => [">&3", { fds: { 3: atomic(file) } }],
    (file) => [">&2", { stdout: atomic(file), stderr: "stdout" }],
  ];
  for (const verb of [tryRun, tryRunSync]) {
    for (const place of places) {
      const file = old(dir);
      const [to, options] = place(file);
      if (options.fds && verb === tryRunSync && isDeno && needs.libc) continue;
      assert.equal((await verb(`echo half ${to}; exit 3`, options)).exitCode, 3);
      assertOnly(file, "old\n");
      assert.ok((await verb(`echo new ${to}; exit 3`, { ...options, okExitCodes: [3] })).success);
      assertOnly(file, "new\n");
    }
  }
});

it("keeps the old file after a failed stage, start, deadline, abort or stop", async (dir) => {
  const file = old(dir);
  const stdout = atomic(file);
  await failure(run(pipe(["false"], ["gzip"]), { stdout }), ExitError);
  assert.ok(tryRunSync(pipe(["false"], ["gzip"]), { stdout }).failed);
  await failure(run("no-such-program", { stdout }), SpawnError);
  await failure(run("true", { stdout, stderr: atomic(`${dir}/none/file`) }), SpawnError);
  const slow = "trap 'exit 0' TERM; echo half; echo begun >&2; sleep 60 & wait";
  assert.ok((await tryRun(slow, { stdout, timeout: 50 })).timedOut);
  assert.ok(tryRunSync(slow, { stdout, timeout: 50 }).timedOut);
  const stopper = new AbortController();
  const onLine = () => stopper.abort();
  await failure(run(slow, { stdout, signal: stopper.signal, onLine }), AbortError);
  await wait(slow, "begun", { stdout });
  await (await start(slow, { stdout })).stop();
  await run("echo new", { stdout, dryRun: true });
  assertOnly(file, "old\n");
});

it("lets a command read the file that it replaces, on each attempt", async (dir) => {
  const file = old(dir);
  await run("tr a-z A-Z", { stdin: { file }, stdout: atomic(file) });
  assertOnly(file, "OLD\n");
  const retry = { times: 1, delay: 0 };
  await run("cat out/file out/file; ! mkdir tried", {
    cwd: dir,
    stdout: atomic("out/file"),
    retry,
  });
  assertOnly(file, "OLD\nOLD\n");
});

it("keeps the mode, and makes a new file as a plain write would", async (dir) => {
  const file = old(dir);
  fs.chmodSync(file, 0o767);
  await run("echo new", { stdout: atomic(file, { mode: 0o600 }) });
  assert.equal(modeOf(file), 0o767);
  await run(["chmod", "640", file], { stdout: atomic(file) });
  assert.equal(modeOf(file), 0o640);
  for (const mode of [undefined, 0o777]) {
    const [plain, whole] = [`${dir}/plain${mode}`, `${dir}/whole${mode}`];
    await run("true", { stdout: { file: plain, mode }, stderr: atomic(whole, { mode }) });
    assert.equal(modeOf(whole), modeOf(plain));
  }
});

it("keeps the owner", needs.root, async (dir) => {
  const file = old(dir);
  fs.chownSync(file, 1234, 4321);
  await run("echo new", { stdout: atomic(file) });
  assert.deepEqual([fs.statSync(file).uid, fs.statSync(file).gid], [1234, 4321]);
});

it(
  "refuses a file that the script may not write",
  process.getuid() === 0 && "root may",
  async (dir) => {
    const file = old(dir, 0o444);
    await failure(run("echo new", { stdout: atomic(file) }), SpawnError, /cannot open the output/);
    assertOnly(file, "old\n");
  },
);

it("follows symbolic links, dangling ones too, and leaves hard links", async (dir) => {
  const file = old(dir);
  fs.mkdirSync(`${dir}/out/deep`);
  fs.symlinkSync("out/deep", `${dir}/folder`);
  fs.symlinkSync("folder/../file", `${dir}/link`);
  fs.symlinkSync("../made", `${dir}/out/deep/dangling`);
  fs.symlinkSync("loop", `${dir}/loop`);
  fs.linkSync(file, `${dir}/hard`);
  const links = { stdout: atomic(`${dir}/link`), stderr: atomic(`${dir}/folder/dangling`) };
  await run("echo new; echo made >&2", links);
  const texts = [file, `${dir}/out/made`, `${dir}/hard`].map(readFile);
  assert.deepEqual(texts, ["new\n", "made\n", "old\n"]);
  assert.ok(fs.lstatSync(`${dir}/link`).isSymbolicLink());
  await failure(run("true", { stdout: atomic(`${dir}/loop`) }), SpawnError, /symbolic links/);
});

it("shares one file between two streams, and takes the longest name", async (dir) => {
  const file = `${dir}/${"é".repeat(127)}`;
  await run("echo a; echo b >&2; echo c", { stdout: atomic(file), stderr: atomic(file) });
  assert.equal(readFile(file), "a\nb\nc\n");
  await failure(run("true", { stdout: atomic(file), stderr: { file } }), SpawnError, /both with/);
  assert.equal(readFile(file), "a\nb\nc\n");
  assert.equal(fs.readdirSync(dir).length, 1);
});

it("never overwrites under exclusive", async (dir) => {
  fs.mkdirSync(`${dir}/out`);
  const file = `${dir}/out/file`;
  const options = { cwd: dir, stdout: atomic(file, { exclusive: true }) };
  await failure(run("echo other > out/file", options), StreamError, /could not replace/);
  await failure(run("echo new", options), SpawnError, /exists already/);
  assertOnly(file, "other\n");
  fs.rmSync(file);
  await run("echo new", options);
  assertOnly(file, "new\n");
});

it("refuses what cannot be replaced, before anything starts", async (dir) => {
  const file = old(dir);
  const touch = command(["touch", `${dir}/started`]);
  await failure(run(touch, { stdout: atomic(file, { append: true }) }), TypeError, /append/);
  await failure(run(touch, { fds: { 3: atomic(file, { flags: "a" }) } }), TypeError, /atomic/);
  await failure(start(touch, { stdout: atomic(file), detached: true }), TypeError, /atomic/);
  await run(["mkfifo", `${dir}/fifo`]);
  const fd = fs.openSync(file, "r+");
  for (const other of [dir, `${dir}/fifo`, `${dir}/new/`, `/dev/fd/${fd}`]) {
    await failure(run(touch, { stdout: atomic(other) }), SpawnError, /regular file|directory/);
    assert.throws(() => runSync(touch, { stdout: atomic(other) }), SpawnError);
  }
  fs.closeSync(fd);
  assert.deepEqual(fs.readdirSync(dir).sort(), ["fifo", "out"]);
});

it("works with start, a fake, a wrapper and a pty", async (dir) => {
  const file = old(dir);
  const stdout = atomic(file);
  await (await start("echo started", { stdout })).done();
  assertOnly(file, "started\n");
  await run("dump", { stdout, adapter: fake().on("dump", { stdout: "faked" }) });
  assertOnly(file, "faked");
  await run("echo wrapped", { stdout, via: (argv) => ["env", ...argv] });
  assertOnly(file, "wrapped\n");
  await run("printf typed", { stdout, pty: { required: false }, warnings: false });
  assertOnly(file, "typed");
});

it("does not fail a run for its log once the file is replaced", async (dir) => {
  const file = old(dir);
  const code = `await run("echo new", {
    stdout: { file: "out/file", atomic: true },
    printer: { exit() { throw new Error("no room"); } },
  });`;
  assert.match((await run(program(dir, code), { cwd: dir })).stderr, /Warning: .*no room/);
  assertOnly(file, "new\n");
});

const OUT = `stdout: { file: "out/file", atomic: true }`;
const signalling = (verb, name) =>
  `await quiet.${verb}("echo half; kill -${name} " + process.pid + "; sleep 60", { ${OUT} });`;
const ending = (how) =>
  `await quiet.run("echo half; echo >&2; sleep 60", { ${OUT}, onLine() { setTimeout(() => { ${how} }); } });`;

for (
  const [name, code, status, skip] of [
    ["SIGTERM", signalling("run", "TERM"), "SIGTERM"],
    ["SIGINT", signalling("run", "INT"), "SIGINT"],
    ["SIGTERM under runSync", signalling("runSync", "TERM"), "SIGTERM", needs.libc],
    ["process.exit", ending("process.exit(7)"), 7],
    ["an uncaught error", ending("throw new Error('bug')"), 1],
  ]
) {
  it(`leaves only the old file after ${name}`, skip, async (dir) => {
    const file = old(dir);
    const { signal, exitCode } = await tryRun(program(dir, code), { cwd: dir });
    assert.equal(signal ?? exitCode, status);
    assertOnly(file, "old\n");
  });
}

it("keeps the old file when a command answers the script's signal with status 0", async (dir) => {
  const file = old(dir);
  const code = `await quiet.run("echo half; kill -TERM " + process.pid, { ${OUT} });`;
  assert.equal((await tryRun(program(dir, code), { cwd: dir })).signal, "SIGTERM");
  assertOnly(file, "old\n");
});

it("has the watchdog remove the temporary file if the script cannot", async (dir) => {
  // On the portable path, the script does not see a signal during runSync.
  for (const [verb, name] of [["run", "KILL"], ["runSync", "KILL"], ["runSync", "TERM"]]) {
    const cwd = `${dir}/it's 100%\\n\n$x ${verb}${name}`;
    const file = old(cwd);
    const { signal } = await tryRun(program(dir, signalling(verb, name)), { cwd });
    assert.equal(signal, `SIG${name}`);
    await quiet.until(["find", cwd, "-name", "*.tmp"], ({ stdout }) => stdout === "", {
      interval: 20,
      signal: AbortSignal.timeout(20_000),
    });
    assertOnly(file, "old\n");
  }
});

it("keeps and names finished output that cannot be put in place", async (dir) => {
  for (const [index, more] of [{}, { atomic: true }].entries()) {
    const file = `${dir}/${index}`;
    const takesName = run(`echo new; mkdir -p ${index}/in`, {
      cwd: dir,
      stdout: { file, ...more },
    });
    await failure(takesName, StreamError, /could not replace/, /is kept in .*\.partial/);
    assert.equal(readFile(`${file}.partial`), "new\n");
  }
});

it("does without fsync where a file system has none, but not where it fails", async (dir) => {
  const withFsync = (error) =>
    program(
      dir,
      `const fs = process.getBuiltinModule("node:fs");
      const error = Object.assign(new Error("no sync"), { code: "${error}" });
      fs.fsync = (fd, done) => done(error);
      fs.fsyncSync = () => { throw error; };
      await quiet.run("echo ${error}", { stdout: { file: "${dir}/out/file" } });`,
    );
  const file = old(dir);
  await failure(run(withFsync("EIO")), ExitError, /could not replace .*no sync/);
  assert.deepEqual([readFile(file), readFile(`${file}.partial`)], ["old\n", "EIO\n"]);
  await run(withFsync("ENOTSUP"));
  assertOnly(file, "ENOTSUP\n");
});
