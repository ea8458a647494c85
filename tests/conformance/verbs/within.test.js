import assert from "node:assert/strict";
import fs from "node:fs";
import {
  $,
  AbortError,
  createRunner,
  ExitError,
  JobsError,
  parallel,
  run,
  runSync,
  secret,
  start,
  test,
  until,
  wait,
  which,
  within,
} from "runwell";
import { fake } from "runwell/testing";
import {
  assertGone,
  failure,
  gate,
  it,
  needs,
  program,
  quiet,
  screen,
  writeFile,
} from "../../support/harness.js";

const printer = "null";

it("gives its options to every verb, also in callbacks", async (cwd) => {
  writeFile(`${cwd}/bin/tool`, "#!/bin/sh\necho $A\n", 0o755);
  const env = { A: "a", PATH: `${cwd}/bin:/usr/bin:/bin` };
  const seen = [];
  const onLine = async () => seen.push(await $`tool`.text());
  const given = await within({ cwd, env, printer }, async () => {
    await $({ onLine })`echo`;
    await quiet.with({ concurrency: 1 }).run("echo", { onLine });
    seen.push(runSync("tool").text(), (await until("tool", "a")).text());
    seen.push((await wait("tool", "a")).match.text, (await (await start("tool")).done()).text());
    return [await test("-d bin"), await which("tool")];
  });
  assert.deepEqual([seen.join(""), given], ["aaaaaa", [true, `${cwd}/bin/tool`]]);
  assert.equal(await which("tool"), undefined);
});

it("lets the inner scope, the runner and the call win, and keeps two scopes apart", async (cwd) => {
  fs.mkdirSync(`${cwd}/a/b`, { recursive: true });
  const runner = quiet.with({ cwd: "b", env: { C: "runner", D: "runner" } });
  const inner = () => runner.$({ env: { D: "call" } })`echo $PWD $A $B $C $D`.text();
  const said = await within(
    { cwd, env: { A: "outer", B: "outer" } },
    () => within({ cwd: "a", env: { B: "inner", C: "inner" } }, inner),
  );
  assert.equal(said, `${cwd}/a/b outer inner runner call`);
  const both = ["1", "2"].map((A) =>
    within({ env: { A }, printer }, async () => {
      let again;
      await $({ onLine: () => again = $`printenv A`.text() })`echo`;
      return await again;
    })
  );
  assert.deepEqual(await Promise.all(both), ["1", "2"]);
  assert.throws(() => within({ concurrency: 1 }, assert.fail), /concurrency/);
  assert.throws(() => within({}, "fn"), TypeError);
});

it("fakes and rehearses a script as it is written", async (cwd) => {
  const deploy = () => $({ cwd })`touch ${secret("hunter22")} && touch b`;
  const [adapter, output] = [fake().on(/^touch/), screen()];
  await within({ adapter, printer }, deploy);
  await within({ dryRun: true, output }, deploy);
  assert.deepEqual([adapter.calls.length, fs.readdirSync(cwd)], [2, []]);
  assert.match(output.text, /dry run.*touch '\*\*\*'/);
});

it("runs a cleanup in its scope, after that was aborted too", async (cwd) => {
  const code = `within({ env: { A: "kept" }, signal: AbortSignal.abort() }, () => {
    onExit(() => quiet.$({ stdout: "inherit" })\`printenv A\`);
  });`;
  for (const end of ["", "process.exit(0)"]) {
    assert.equal(await quiet.run(program(cwd, code + end)).text(), "kept");
  }
});

it("needs no permission on Deno", needs.deno, async (cwd) => {
  const code = "await within({ env: { A: 1 } }, () => $`git --version`)";
  await quiet.run(program(cwd, code, ["--no-prompt", "--allow-run=git"]));
});

it("gives a job's options and label to whichever runner starts a command", async (cwd) => {
  const output = screen();
  await parallel(["one"], () => $`touch ran`, { dryRun: true, cwd, output });
  await createRunner({ dryRun: true, cwd, output }).parallel(["two"], () => runSync("touch ran"));
  assert.match(output.text, /one.*touch ran[^]*two.*touch ran/);
  assert.deepEqual(fs.readdirSync(cwd), []);
  fs.mkdirSync(`${cwd}/a/b`, { recursive: true });
  const outer = quiet.with({ cwd: "a" });
  const job = (_, own) => Promise.all([$, outer.$, own.$].map((tag) => tag`pwd`.text()));
  const [folders] = await within({ cwd }, () => outer.parallel([1], job, { cwd: "b" }));
  assert.deepEqual(folders, Array(3).fill(`${cwd}/a/b`));
});

it("stops every command of a job, and then lets a finally clean up", async (cwd) => {
  const running = gate();
  let own;
  async function job(item, runner) {
    if (item === "fails") return await running.opened.then(() => $`exit 3`);
    try {
      await run("echo; sleep 99", { onLine: running.open });
    } finally {
      own = await runner.run("true").catch((error) => error);
      await $`touch cleaned`;
    }
  }
  await failure(parallel(["hangs", "fails"], job, { cwd, printer, concurrency: 2 }), ExitError);
  assert.ok(own instanceof AbortError);
  assert.deepEqual(fs.readdirSync(cwd), ["cleaned"]);
});

it("stops what its jobs have started when it rejects, and only then", async () => {
  const pids = [];
  const serve = async () => pids.push((await start("sleep 99")).pid);
  const jobs = [serve, () => parallel([1], serve), () => $`false`.finally(serve)];
  for (const keepGoing of [false, true]) {
    await assert.rejects(parallel(jobs, (job) => job(), { concurrency: 1, keepGoing, printer }));
    assertGone(pids);
  }
  assert.equal(pids.length, 6);
  const [server] = await parallel([1], () => start("cat"), { printer });
  await server.sendLine("alive");
  await server.expect("alive");
  await server.stop();
});

it("ends each line of a JobsError in the job's last words", async () => {
  const job = (name) => $`echo first >&2; echo no ${name}${secret("hunter22")} >&2; exit 1`;
  const options = { keepGoing: true, printer };
  const error = await failure(parallel(["a", "b"], job, options), JobsError);
  assert.match(
    error.message,
    /^2 of 2 jobs failed\n {2}a: .*status 1: no a\*+\n {2}b: .*: no b\*+$/,
  );
  assert.ok(error instanceof AggregateError && error.outcomes[1].item === "b");
  const silent = { ...options, outputInError: false, warnings: false };
  await failure(parallel(["a"], job, silent), JobsError, /status 1$/);
});
