import assert from "node:assert/strict";
import { isDeno, it, needs, program, quiet, readFile, writeFile } from "../../support/harness.js";

/** `squeezed(free, work)` calls `work` while only that many descriptors are free. */
const SQUEEZE = `import fs from "node:fs";
  async function squeezed(free, work) {
    const taken = [];
    try { while (true) taken.push(fs.openSync("/dev/null", "r")); } catch {}
    for (const fd of taken.splice(0, free)) fs.closeSync(fd);
    try { return await work(); } catch (error) { return error; }
    finally { for (const fd of taken) fs.closeSync(fd); }
  }`;

const limited = (cwd, code) =>
  quiet.run(program(cwd, SQUEEZE + code), { cwd, limits: { openFiles: 200 } }).lines();

it("keeps a small output file if the start fails for want of descriptors", async (cwd) => {
  writeFile(`${cwd}/out`, "old");
  const code = `await quiet.run("true");
    for (const free of [0, 1, 2]) {
      const { code } = await squeezed(free, () => quiet.run("echo new", { stdout: { file: "out" } }));
      console.log(code);
    }`;
  assert.deepEqual(await limited(cwd, code), ["EMFILE", "EMFILE", "EMFILE"]);
  assert.equal(readFile(`${cwd}/out`), "old");
});

it("has ptys after a first command that found no free descriptor", needs.libc, async (cwd) => {
  for (const free of [0, 1, 2]) {
    const code = `console.log((await squeezed(${free}, () => quiet.run("true"))).code);
      console.log(await quiet.run("test -t 1 && echo pty", { pty: { required: true } }).text());`;
    assert.deepEqual(await limited(cwd, code), ["EMFILE", "pty"]);
  }
});

it("gives a line with no shell up when it is short of descriptors", async (cwd) => {
  const code = `await quiet.run("/bin/true && :", { shell: false });
    for (const line of ["/bin/true || echo fallback", "/bin/true >out || echo fallback"]) {
      for (let free = 0; free < 14; free++) {
        const ended = await squeezed(free, () => quiet.run(line, { shell: false }));
        console.log(JSON.stringify(ended.code ?? ended.stdout));
      }
    }`;
  assert.deepEqual(new Set(await limited(cwd, code)), new Set(['"EMFILE"', '""']));
});

it(
  "gives a line with no shell up when no process is free",
  needs.root,
  needs.linux,
  async (cwd) => {
    // The limit counts by user and does not hold for root. No other process has this user's id.
    const code = `await quiet.run("/bin/true && :", { shell: false });
    await quiet.run(["prlimit", "--nproc=1", "--pid", process.pid]);
    process.chdir("/");
    process.setuid(54321);
    const ended = await quiet.run("/bin/true || echo fallback", { shell: false }).catch((error) => error);
    console.log(ended.name, ended.code);`;
    // The limit counts threads too. Bun aborts if it cannot start one for its compiler or collector.
    const env = { BUN_JSC_useConcurrentJIT: 0, BUN_JSC_useGC: 0 };
    assert.equal(await quiet.run(program(cwd, code), { env }).text(), "SpawnError EAGAIN");
  },
);

it("says why a builtin could not write", needs.linux, async () => {
  const { exitCode, stderr } = await quiet.tryRun("echo a > /dev/full", { shell: false });
  assert.equal(exitCode, 1);
  assert.match(stderr, /echo: write error: .*(ENOSPC|No space)/i);
});

it("names each missing program of a line with no shell", async () => {
  const { stderr } = await quiet.run("nope_one | nope_two || true", { shell: false });
  assert.deepEqual(stderr.match(/nope_\w+/g).sort(), ["nope_one", "nope_two"]);
});

it(
  "runs after the script has closed a standard descriptor",
  isDeno && "Deno keeps them",
  async (cwd) => {
    for (const fd of [0, 2]) {
      const code = `import fs from "node:fs"; await quiet.run("true"); fs.closeSync(${fd});
      const input = "x\\n".repeat(200_000);
      console.log(String((await run("cat", { input, timeout: "30s" })).stdout === input));`;
      assert.equal(await quiet.run(program(cwd, code), { timeout: "1m" }).text(), "true");
    }
  },
);

it("warns as PID 1 that a background job will stay a zombie", needs.namespaces, async (cwd) => {
  const via = (argv) => ["unshare", "--pid", "--fork", "--mount-proc", ...argv];
  const said = async (line) =>
    (await quiet.run(program(cwd, `await quiet.run("${line}");`), { via })).stderr;
  assert.match(await said("sleep 99 >/dev/null 2>&1 &"), /zombie.*--init/);
  assert.equal(await said("true; true"), "");
});
