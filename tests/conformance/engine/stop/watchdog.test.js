import assert from "node:assert/strict";
import fs from "node:fs";
import process from "node:process";
import {
  becomeGone,
  isAlive,
  isBun,
  isDeno,
  it,
  needs,
  pidsIn,
  program,
  quiet,
  SETSID,
  writeFile,
} from "../../../support/harness.js";

const FAMILY =
  `echo $$; sleep 99 & echo $!; (${SETSID} sleep 99 >/dev/null 2>&1 & echo $!); echo ready; wait`;
const started = (code, options = {}) =>
  `const proc = await quiet.start(${JSON.stringify(code)}, ${JSON.stringify(options)});
  console.log((await proc.expect("ready")).before + "up");`;

async function pidsAfterKill(dir, code, target = (pid) => pid) {
  const proc = await quiet.start(program(dir, `${code} setInterval(() => {}, 1000);`), {
    processGroup: true,
  });
  const pids = pidsIn((await proc.expect("up")).before);
  process.kill(target(proc.pid), "SIGKILL");
  await proc.exited;
  return pids;
}

it(
  "ends the tree of a script that gets SIGKILL, alone or with its group",
  needs.linux,
  async (dir) => {
    await becomeGone(await pidsAfterKill(dir, started(FAMILY)));
    await becomeGone(
      await pidsAfterKill(dir, started(FAMILY, { processGroup: true }), (pid) => -pid),
    );
  },
);

it("finds commands that have no mark", needs.linux, async (dir) => {
  const orphan = "(sleep 99 & echo $!); echo $$ ready; sleep 99";
  await becomeGone(await pidsAfterKill(dir, started(orphan, { clearEnv: true })));
  await becomeGone(await pidsAfterKill(dir, started("echo $$ ready; exec env -i sleep 99")));
});

it("sends killSignal first, and SIGKILL after the grace", async (dir) => {
  const code =
    `trap 'touch ${dir}/warned' USR1; echo $$ ready; while :; do sleep 0.02; done 2>/dev/null`;
  await becomeGone(
    await pidsAfterKill(dir, started(code, { killSignal: "SIGUSR1", killGrace: 700 })),
  );
  assert.ok(fs.existsSync(`${dir}/warned`));
});

it("spares detached commands and the background jobs of finished ones", async (dir) => {
  const code = `console.log(await quiet.run("sleep 99 >/dev/null 2>&1 & echo $!").text());
    console.log((await quiet.start("sleep 99", { detached: true })).pid + "");
    ${started("echo $$ ready; exec sleep 99")}`;
  const [job, detached, running] = await pidsAfterKill(dir, code);
  await becomeGone([running]);
  assert.deepEqual([job, detached].map(isAlive), [true, true]);
  for (const pid of [job, detached]) process.kill(pid);
});

it("still knows an old command after hundreds of others", needs.linux, async (dir) => {
  const code = `const old = await quiet.start("exec env -i sleep 99", { clearEnv: true });
    const job = await quiet.run("sleep 99 >/dev/null 2>&1 & echo $!").text();
    for (let count = 0; count < 150; count++) await quiet.run("true"), quiet.runSync("true");
    console.log(job + " " + old.pid); ${started(FAMILY)}`;
  const [job, ...running] = await pidsAfterKill(dir, code);
  await becomeGone(running);
  assert.ok(isAlive(job));
  process.kill(job);
});

it("takes more about its commands than its pipe holds", needs.linux, async (dir) => {
  // What stops a command behind a wrapper includes the script's variables.
  const wrapper = writeFile(`${dir}/wrapper`, '#!/bin/sh\nexec "$@"\n', 0o755);
  const code = `process.env.LARGE = "x".repeat(70_000);
    const via = (argv) => [${JSON.stringify(wrapper)}, ...argv];
    console.log((await quiet.start("sleep 99")).pid + "");
    const far = await quiet.start("echo $$ ready; exec sleep 99", { via });
    console.log((await far.expect("ready")).before);
    for (let count = 0; count < 5; count++) await quiet.run("true");
    ${started(FAMILY)}`;
  await becomeGone(await pidsAfterKill(dir, code));
});

const WATCHDOG =
  `Number(await quiet.run(["pgrep", "-P", process.pid, "-f", "runwell-[w]atchdog"]).text())`;

it("replaces a watchdog that was killed, and leaves none behind", needs.linux, async (dir) => {
  const code = `const first = ${WATCHDOG}; process.kill(first, "SIGKILL");
    await quiet.run("sleep 0.1"); await quiet.run("true");
    console.log(${WATCHDOG} + ""); ${started(FAMILY)}`;
  await becomeGone(await pidsAfterKill(dir, code));
  await becomeGone(pidsIn(await quiet.run(program(dir, `console.log(${WATCHDOG} + "")`)).text()));
});

it("replaces a watchdog at once while a command runs", needs.linux, async (dir) => {
  const script = await quiet.start(program(dir, `${started(FAMILY)} await proc.exited;`));
  const pids = pidsIn((await script.expect("up")).before);
  const search = ["pgrep", "-P", script.pid, "-f", "runwell-[w]atchdog"];
  let last;
  for (let round = 0; round < 3; round++) {
    if (last) process.kill(last, "SIGKILL");
    const previous = last;
    while (!last || last === previous) last = Number((await quiet.tryRun(search)).stdout);
  }
  process.kill(script.pid, "SIGKILL");
  await script.exited;
  await becomeGone(pids);
});

it("ends the commands of a worker when the script exits", async (dir) => {
  const code = `import { isMainThread, parentPort, Worker } from "node:worker_threads";
    if (isMainThread) {
      new Worker(new URL(import.meta.url)).on("message", (text) => { console.log(text); process.exit(0); });
    } else {
      const proc = await quiet.start(${JSON.stringify(FAMILY)});
      parentPort.postMessage((await proc.expect("ready")).before);
    }`;
  await becomeGone(pidsIn(await quiet.run(program(dir, code)).text()));
});

/** Starts four commands, and never gives the event loop another turn. */
const IN_ONE_TURN = `await quiet.run("true");
  const report = ["sh", "-c", "echo $$; exec sleep 99"];
  for (let count = 0; count < 3; count++) quiet.run(report, { stdout: "inherit" });
  quiet.runSync(report, { stdout: "inherit" });`;

async function pidsOfLastTurn(script) {
  const proc = await quiet.start(script);
  const pids = pidsIn((await proc.expect(/(\d+\n){4}/)).text);
  process.kill(proc.pid, "SIGKILL");
  await proc.exited;
  return pids;
}

it("knows of the commands of the script's last turn", needs.linux, async (dir) => {
  await becomeGone(await pidsOfLastTurn(program(dir, IN_ONE_TURN)));
});

it("knows of the commands of a worker's last turn", isDeno && needs.libc, async (dir) => {
  const code = `import { isMainThread, Worker } from "node:worker_threads";
    if (isMainThread) new Worker(new URL(import.meta.url));
    else { ${IN_ONE_TURN} }`;
  const least = ["ffi", "run", "env", "read", "write"].map((name) => `--allow-${name}`);
  await becomeGone(await pidsOfLastTurn(program(dir, code, isDeno ? least : [])));
});

it("ends the commands of a terminated worker while the script goes on", async (dir) => {
  const code = `import { isMainThread, parentPort, Worker } from "node:worker_threads";
    if (isMainThread) {
      const worker = new Worker(new URL(import.meta.url));
      worker.once("message", (text) => worker.terminate().then(() => console.log(text + "up")));
      setInterval(() => {}, 1000);
    } else {
      const proc = await quiet.start(${JSON.stringify(FAMILY)});
      parentPort.postMessage((await proc.expect("ready")).before);
    }`;
  const script = await quiet.start(program(dir, code));
  await becomeGone(pidsIn((await script.expect("up")).before));
  assert.ok(script.running);
  await script.stop();
});

it("ends commands when bun test ends", needs.bun, async (dir) => {
  program(dir, `import { it } from "bun:test"; it("x", async () => { ${started(FAMILY)} });`);
  fs.renameSync(`${dir}/${fs.readdirSync(dir)[0]}`, `${dir}/a.test.js`);
  const { stdout } = await quiet.run([process.execPath, "test"], { cwd: dir });
  await becomeGone(pidsIn(stdout.slice(stdout.indexOf("\n"))));
});

it(
  "ends commands at a restart under --watch, which goes on",
  !isBun && !isDeno && "Node restarts by a signal",
  async (dir) => {
    const code = `${started(FAMILY, { killGrace: 100 })} await proc.exited;`;
    const watcher = await quiet.start(
      program(dir, code, isDeno ? ["-A", "--quiet", "--watch"] : ["--watch"]),
    );
    const nextPids = async () => pidsIn((await watcher.expect(/(\d+\n){3}up/)).text);
    for (let round = 0, pids = await nextPids(); round < 2; round++) {
      const before = pids;
      // Deno begins to watch some time after it has started the script, and says nothing then.
      const change = () => fs.appendFileSync(`${dir}/${fs.readdirSync(dir)[0]}`, "\n// changed");
      const timer = setInterval(change, 2000);
      change();
      pids = await nextPids().finally(() => clearInterval(timer));
      await becomeGone(before);
      assert.ok(watcher.running);
    }
    await watcher.stop();
  },
);

it(
  "holds under ulimit -f, and with more runs than its pipe has room for",
  needs.linux,
  async (dir) => {
    const many = "for (let count = 0; count < 80; count++) await quiet.run('true');";
    // The stop behind a wrapper carries the script's variables, which makes its line a long one.
    const long = `process.env.LONG = "x".repeat(100000);
    await quiet.start("sleep 99", { via: (argv) => ["sh", "-c", 'exec env -i "$@"', "sh", ...argv] });`;
    for (const before of [many, long + many]) {
      const script = program(dir, `${before} ${started(FAMILY)} ${many} console.log("over");`);
      const proc = await quiet.start(script, { limits: isDeno ? {} : { fileSize: 0 } });
      const pids = pidsIn((await proc.expect("up")).before);
      await proc.expect("over");
      proc.kill("SIGKILL");
      await proc.exited;
      await becomeGone(pids);
    }
  },
);
