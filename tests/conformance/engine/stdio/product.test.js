import assert from "node:assert/strict";
import fs from "node:fs";
import { command, ExitError, pipe, SpawnError, TimeoutError } from "runwell";
import {
  collect,
  failure,
  it,
  needs,
  program,
  quiet,
  readFile,
  writeFile,
} from "../../../support/harness.js";

const { $, run, runSync, start, tryRun, tryRunSync, until, wait } = quiet;
const modeOf = (file) => fs.statSync(file).mode & 0o777;
const HALF = "echo half; exit 3";
const filesIn = (dir) =>
  Object.fromEntries(fs.readdirSync(dir).map((name) => [name, readFile(`${dir}/${name}`)]));

it("replaces a file only on success, and keeps what a failed run wrote", async (cwd) => {
  const file = writeFile(`${cwd}/f`, "b\na\n", 0o640);
  for (const verb of [run, async (...args) => await runSync(...args)]) {
    for (const stdout of [{ file: "f" }, [{ file }, "capture"]]) {
      writeFile(file, "b\na\n", 0o640);
      await failure(verb(pipe(["false"], ["cat"]), { cwd, stdout }), ExitError);
      assert.deepEqual(filesIn(cwd), { f: "b\na\n" });
      await failure(verb(HALF, { cwd, stdout }), ExitError, /kept in .*\/f\.partial/);
      assert.deepEqual(filesIn(cwd), { f: "b\na\n", "f.partial": "half\n" });
      assert.equal(modeOf(`${file}.partial`), 0o640);
      await verb("sort f", { cwd, stdout });
      assert.deepEqual([filesIn(cwd), modeOf(file)], [{ f: "a\nb\n" }, 0o640]);
    }
  }
  await failure(
    until("echo no", "yes", { stdout: [{ file }, "capture"], within: 300, interval: 10 }),
    TimeoutError,
  );
  assert.equal(readFile(file), "a\nb\n");
});

it("writes any other file in place", async (cwd) => {
  const file = `${cwd}/f`;
  const stdout = { file };
  const ways = [
    () => tryRun(HALF, { stdout, stderr: "stdout" }),
    () => tryRun(HALF, { cwd, stdout, stderr: { file: "./f" } }),
    () => tryRun(pipe("true", command(HALF, { stderr: "stdout" })), { stdout }),
    () => tryRun(HALF, { stdout: { file, atomic: false } }),
    () => tryRun(`: >${file}; ${HALF}`, { stdout: { file, append: true } }),
    async () => (await start(HALF, { stdout })).exited,
    async () => (await start(HALF, { stdout, detached: true })).exited,
    () => wait(HALF, "half", { stdout }),
    () => failure(collect(run(HALF, { stdout: [stdout, "capture"] })), ExitError),
  ];
  for (const way of ways) {
    writeFile(file, "old\n");
    await way();
    assert.deepEqual(filesIn(cwd), { f: "half\n" }, String(way));
  }
  assert.equal((await tryRun(HALF, { stdout: { file: "/dev/null" } })).exitCode, 3);
  if (needs.pty) return;
  await tryRun(HALF, { stdout, pty: true });
  assert.deepEqual(filesIn(cwd), { f: "half\r\n" });
});

it("refuses a product where a failure would not throw", async (cwd) => {
  const options = { cwd, stdout: { file: "f" } };
  await failure(tryRun("touch ran", options), TypeError, /okExitCodes.*atomic/);
  await failure(run("touch ran", options).nothrow(), TypeError, /okExitCodes/);
  await failure($(options)`touch ran`.nothrow(), TypeError, /okExitCodes/);
  await failure(until("touch ran", () => true, options), TypeError, /atomic/);
  assert.throws(() => tryRunSync("touch ran", options), /okExitCodes/);
  assert.deepEqual(filesIn(cwd), {});
  await run(HALF, { ...options, okExitCodes: [3] });
  assert.deepEqual(filesIn(cwd), { f: "half\n" });
});

it("writes through a file that has other links", async (cwd) => {
  fs.linkSync(writeFile(`${cwd}/f`, "an old text\n"), `${cwd}/link`);
  await failure(run("exit 3", { cwd, stdout: { file: "f" } }), ExitError);
  await run("sed s/old/a/ f", { cwd, stdout: { file: "f" } });
  assert.deepEqual(filesIn(cwd), { f: "an a text\n", link: "an a text\n" });
});

it(
  "writes into a mount point, a closed folder and another's file",
  needs.root,
  needs.namespaces,
  async (cwd) => {
    const [real, mounted] = ["real", "mounted"].map((name) => writeFile(`${cwd}/${name}`, "old\n"));
    const writing = (file) =>
      `await quiet.run("echo new", { stdout: { file: ${JSON.stringify(file)} } });`;
    const mounting =
      (code) => (argv) => ["unshare", "--mount", "sh", "-c", `${code} && exec "$@"`, "sh", ...argv];
    await run(program(cwd, writing(mounted)), { via: mounting(`mount --bind ${real} ${mounted}`) });
    assert.equal(readFile(real), "new\n");
    // Without these capabilities, root meets the limits of any other user.
    const via = (argv) => ["setpriv", "--bounding-set=-dac_override,-chown,-fowner", ...argv];
    const [inClosed, others] = ["closed/f", "others"].map((name) =>
      writeFile(`${cwd}/${name}`, "old\n")
    );
    fs.chmodSync(`${cwd}/closed`, 0o555);
    fs.chmodSync(others, 0o666);
    fs.chownSync(others, 1234, 1234);
    await run(program(cwd, writing(inClosed) + writing(others)), { via });
    assert.deepEqual([readFile(inClosed), readFile(others), fs.statSync(others).uid], [
      "new\n",
      "new\n",
      1234,
    ]);
  },
);

it("makes its files under the umask option", async (cwd) => {
  for (const [umask, mode] of [["077", 0o600], [0o002, 0o664]]) {
    const [stdout, stderr] = ["out", "err"].map((name) => ({ file: `${cwd}/${name}${umask}` }));
    await failure(run(HALF, { umask, stdout, stderr }), ExitError);
    assert.equal(modeOf(`${stdout.file}.partial`), mode);
    await run("true", { umask, stdout });
    assert.deepEqual([stdout.file, stderr.file].map(modeOf), [mode, mode]);
  }
});

it("says what Deno must allow for a product", needs.deno, async (cwd) => {
  const code =
    `await quiet.run("echo a", { stdout: { file: "f" } }).catch((error) => console.log(error.name, error.message));`;
  const flags = ["--quiet", "--no-prompt", "--allow-run", "--allow-write"];
  assert.match(
    await run(program(cwd, code, flags), { cwd }).text(),
    RegExp(`${SpawnError.name}.*--allow-read.*atomic: false`),
  );
});
