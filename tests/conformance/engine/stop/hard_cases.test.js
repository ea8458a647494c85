import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";
import {
  assertGone,
  block,
  fixture,
  isDeno,
  it,
  needs,
  pidsIn,
  program,
  quiet,
  writeFile,
} from "../../../support/harness.js";

const FAMILY = "(sleep 99 & echo $!); sleep 99 & echo $$ $! ready; wait";

it("dies of a signal with two copies loaded, and runs no further line", async (dir) => {
  const entry = fileURLToPath(import.meta.resolve("runwell"));
  const root = path.dirname(entry);
  for (
    const name of fs.readdirSync(root).filter((name) => /^(src|.*\.[jt]s|package.json)$/.test(name))
  ) {
    fs.cpSync(`${root}/${name}`, `${dir}/copy/${name}`, { recursive: true });
  }
  fs.symlinkSync(fixture("../../node_modules"), `${dir}/copy/node_modules`);
  const code = `const other = await import("./copy/${path.basename(entry)}");
    const all = await Promise.all([start, other.start].map((verb) => verb("sleep 99", { printer: "null" })));
    console.log(all.map(({ pid }) => pid).join(), "up");
    await Promise.race(all.map(({ exited }) => exited)); console.log("went on");`;
  const proc = await quiet.start(program(dir, code), { cwd: dir });
  const pids = pidsIn((await proc.expect("up")).before);
  proc.kill("SIGTERM");
  const { signal, stdout } = await proc.exited;
  assert.deepEqual([signal, stdout.includes("went on")], ["SIGTERM", false]);
  assertGone(pids);
});

it("keeps apart the commands of two scripts with the same seed", async (dir) => {
  const seeded = (code) => program(dir, code, isDeno ? ["-A", "--quiet", "--seed=1"] : []);
  const code =
    `console.log(await quiet.run("env | grep '^RUNWELL_.*='" + process.pid + "-").text())`;
  const lines = await Promise.all([1, 2].map(() => quiet.run(seeded(code)).text()));
  for (const line of lines) assert.match(line, /^RUNWELL_[\dA-F]{8}=/);
  assert.notEqual(...lines.map((line) => line.split("=")[0]));
});

it("drops no SIGTERM in a tight loop of commands", needs.libc, async (dir) => {
  const loop = program(
    dir,
    `await quiet.run(["true"]); console.log("up"); for (;;) await quiet.run(["true"]);`,
  );
  for (let round = 0; round < 10; round++) {
    const proc = await quiet.start(loop);
    await proc.expect("up");
    proc.kill("SIGTERM");
    assert.equal((await proc.exited).signal, "SIGTERM");
  }
});

it(
  "dies of a signal that comes just as its listener is removed",
  needs.libc,
  needs.node,
  async (dir) => {
    const code = `const { off } = process;
    process.off = function (name, listener) {
      if (name === "SIGTERM") process.kill(process.pid, "SIGTERM");
      return off.call(this, name, listener);
    };
    await quiet.run(["true"]); await quiet.run("sleep 0.1"); console.log("went on");`;
    const { signal, stdout } = await quiet.tryRun(program(dir, code));
    assert.deepEqual([signal, stdout], ["SIGTERM", ""]);
  },
);

it("ends descendants when no descriptor is free", needs.proc, async (dir) => {
  const code = `import fs from "node:fs";
    const proc = await quiet.start(${JSON.stringify(FAMILY)});
    console.log((await proc.expect("ready")).before);
    try { for (;;) fs.openSync("/dev/null"); } catch { /* All are taken. */ }
    await proc.stop();`;
  const via = (argv) => ["sh", "-c", 'ulimit -n 200; exec "$@"', "sh", ...argv];
  const { stdout, stderr } = await quiet.run(program(dir, code), { via });
  assertGone(pidsIn(stdout));
  assert.equal(stderr, "");
});

it(
  "needs no ps under --allow-run, and says what a list of programs costs",
  needs.deno,
  needs.linux,
  async (dir) => {
    writeFile(`${dir}/bin/ps`, "#!/bin/sh\nexit 1\n", 0o755);
    const code = `await wait(${JSON.stringify(FAMILY)}, "ready", { printer: "quiet" })`;
    const env = { PATH: `${dir}/bin:${process.env.PATH}` };
    assertGone(
      pidsIn(await quiet.run(program(dir, code, ["--no-prompt", "--allow-run"]), { env }).text()),
    );
    const narrow = program(dir, "await quiet.run('sleep 99', { timeout: 50 })", [
      "--no-prompt",
      "--allow-run=sleep",
    ]);
    assert.match(
      (await quiet.tryRun(narrow)).stderr,
      /note: .*descendants may still be running.*--allow-run/,
    );
  },
);

it(
  "leaves no zombie as the first process of a container, or says so",
  needs.namespaces,
  async (dir) => {
    const code = `await wait(${JSON.stringify(FAMILY)}, "ready", { printer: "null" });
    console.log(process.pid, await quiet.run("ps -A -o stat= | grep -c Z || true").text());`;
    const via = (argv) => ["unshare", "--pid", "--fork", "--mount-proc", ...argv];
    const { stdout, stderr } = await quiet.run(program(dir, code), { via, env: { NO_COLOR: 1 } });
    if (needs.libc) assert.match(stderr, /Warning: .*zombies.*--init/);
    else assert.deepEqual([stdout, stderr], ["1 0\n", ""]);
  },
);

it("does not call a command idle for the time that both were suspended", async (dir) => {
  const child = "echo up; read go; echo done";
  const code = `console.log((await run(${JSON.stringify(child)},
    { idleTimeout: 1000, stdin: "inherit", printer: "quiet" })).timedOut);`;
  const proc = await quiet.start(program(dir, code), { processGroup: true });
  await proc.expect("up");
  proc.kill("SIGSTOP");
  await quiet.run("sleep 1.3");
  proc.kill("SIGCONT");
  await quiet.run("sleep 0.1");
  await proc.sendLine();
  await proc.done();
});

it("does not blame a command that ended while the script was blocked", async (cwd) => {
  const proc = await quiet.start("sleep 0.05; echo done; touch over", { cwd, timeout: 300 });
  const expecting = proc.expect("done", { timeout: 100 });
  while (!fs.existsSync(`${cwd}/over`)) block(10);
  block(500);
  await expecting;
  assert.equal((await proc.done()).text(), "done");
});
