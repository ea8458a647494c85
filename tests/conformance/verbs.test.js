import assert from "node:assert/strict";
import fs from "node:fs";
import { ExitError, ExpectError, SpawnError, TimeoutError } from "runwell";
import { assertGone, failure, it, needs, pidsIn, program, quiet } from "../support/harness.js";

const { run, tryRun, until, wait } = quiet;

it("describes a run in its result", async () => {
  const result = await tryRun("printf '\\357\\273\\277a\\r\\n\\nb\\n'; exit 3");
  assert.deepEqual(
    [result.exitCode, result.success, result.failed, result.exited, result.timedOut],
    [3, false, true, true, false],
  );
  assert.equal(result.stdout, "\uFEFFa\r\n\nb\n");
  assert.equal(result.text(), "a\r\n\nb");
  assert.deepEqual(result.lines(), ["a", "", "b"]);
  assert.ok(result.pid > 1 && result.durationMs > 0);
});

it("has shortcuts on the promise", async () => {
  assert.deepEqual(await run(["echo", '{"a":1}']).json(), { a: 1 });
  await failure(run("echo nope").json(), SyntaxError, /`echo nope` is not JSON/);
  assert.deepEqual(await run("printf a,b,").lines(","), ["a", "b"]);
  assert.deepEqual(await run("printf a").bytes(), new Uint8Array([97]));
  assert.equal(await tryRun("true").ifSuccess(() => "yes"), "yes");
  assert.equal((await tryRun("false").ifSuccess(() => "yes")).exitCode, 1);
  assert.equal(await run("exit 2").ifFailure((result) => result.exitCode), 2);
  await failure(run("false").text(), ExitError);
});

it("starts nothing and touches no file in a dry run", async (dir) => {
  const dry = quiet.with({ dryRun: true, cwd: dir });
  const result = await dry.run("touch a; exit 1", { stdout: { file: "out" } });
  assert.deepEqual([result.success, result.dryRun, result.stdout], [true, true, ""]);
  await dry.wait("touch b", "never");
  await dry.until("touch c", "never");
  const proc = await dry.start(["no-such-program"]);
  await proc.sendLine("x");
  await proc.expect("never");
  assert.ok((await proc.stop()).success);
  assert.equal(await dry.test("-e a"), false);
  assert.deepEqual(fs.readdirSync(dir), []);
});

it("ends a reader of stdin at once when there is no input", async () => {
  assert.equal((await run("sort")).stdout, "");
});

it("does not deadlock on large input and output", async () => {
  const input = "x".repeat(2e6);
  const result = await run("head -c 2000000 /dev/zero >&2; cat", { input });
  assert.ok(result.stdout === input && result.stderr.length === 2e6);
  assert.ok((await run("true", { input })).success);
});

it("joins a character that was split across writes", async () => {
  let printed = "";
  const lines = [];
  const proc = await quiet.start("printf 'a\\346\\227'; read x; printf '\\245\\n'", {
    printer: { data: (_, text) => printed += text },
    onLine: (line) => lines.push(line),
  });
  await proc.expect("a");
  await proc.sendLine();
  assert.deepEqual([(await proc.done()).stdout, printed, lines], ["a日\n", "a日\n", ["a日"]]);
});

it("waits for a pattern, and leaves nothing running", async () => {
  const code = "sleep 99 & echo $$ $!; printf 'port ' >&2; sleep 0.05; echo 80 >&2; wait";
  const { match, result } = await wait(code, /port (?<port>\d+)\n/);
  assert.deepEqual([match.groups.port, match.groups[1], result.success], ["80", "80", true]);
  assertGone(pidsIn(result.stdout));
});

it("finds a pattern after much output, and one that spans it", async () => {
  assert.equal((await wait("seq 2000000; echo END; sleep 99", /E.D/)).match.text, "END");
  const { match } = await wait("echo A; seq 100000; echo Z; sleep 99", /A[^]*Z/);
  assert.equal(match.text.length, 588898);
});

it("waits for a pattern in output that goes to a file", async (cwd) => {
  const printed = [];
  const printer = { data: (_, text) => printed.push(text) };
  await wait("echo up >&2; sleep 99", "up", { cwd, printer, stderr: { file: "log" } });
  assert.deepEqual([fs.readFileSync(`${cwd}/log`, "utf8"), printed], ["up\n", []]);
});

it("stops a tree through ps with only --allow-run", needs.deno, async (dir) => {
  const code =
    "await wait('(sleep 99 & echo $!); echo $$ up; sleep 99', 'up', { printer: 'quiet' })";
  assertGone(pidsIn(await run(program(dir, code, ["--no-prompt", "--allow-run"])).text()));
});

it("works in a worker", async (dir) => {
  const code = `import { isMainThread, parentPort, Worker } from "node:worker_threads";
    if (isMainThread) new Worker(new URL(import.meta.url)).on("message", console.log);
    else parentPort.postMessage(await quiet.run("sleep 0.02; echo $A", { env: { A: "a" } }).text());`;
  assert.equal(await run(program(dir, code)).text(), "a");
});

it("rejects a wait that never matches", async () => {
  await failure(wait("echo other; exit 3", "x y"), ExpectError, /"x y"/, /status: 3/, /other\n/);
  await failure(wait("sleep 99", "x", { timeout: 50 }), TimeoutError);
  await failure(wait(["no-such"], "x"), SpawnError);
});

it("reruns until a condition holds", async (dir) => {
  const count = "echo >>n; test $(wc -l <n) -gt 1 && wc -l <n";
  const options = { cwd: dir, interval: 1 };
  assert.equal((await until(count, "3", options)).text().trim(), "3");
  assert.equal((await until(count, /5/g, options)).text().trim(), "5");
  await until(count, (result) => Promise.resolve(Number(result.text()) > 6), options);
  await failure(
    until("echo no", "yes", { within: 300, interval: 100 }),
    TimeoutError,
    /stdout: no/,
  );
  await failure(until("sleep 99", "yes", { within: 50 }), TimeoutError, /within 50ms/);
  await failure(until(["no-such"], "yes"), SpawnError);
});

it("needs no permission to be imported, and only run to run", needs.deno, async (dir) => {
  const under = (code, ...flags) =>
    tryRun(program(dir, code, ["--no-prompt", ...flags]), { cwd: dir });
  await run("git init -q", { cwd: dir });
  assert.ok((await under("")).success);
  const status = await under("await $`git status | git stripspace`", "--allow-run=git");
  assert.match(status.stderr, /Running git status[^]*No commits yet[^]*\(successful\)/);
  const merged = "await run('git version', { stderr: 'stdout', cwd: '.', env: { A: 1 } })";
  assert.match((await under(merged, "--allow-run=git")).stderr, /\(successful\)/);
  const slow = await under("await run('sleep 99', { timeout: 50 })", "--allow-run=sleep");
  assert.match(slow.stderr, /TimeoutError/);
  assert.match((await under("await $`ls`", "--allow-run=git")).stderr, /SpawnError.*--allow-run/);
  assert.match((await under("await test('-e x')")).stderr, /--allow-read/);
  const toFile = "await run('git version', { stdout: { file: 'out' } })";
  assert.match((await under(toFile, "--allow-run=git")).stderr, /--allow-write/);
  assert.ok((await under(toFile, "--allow-run=git", "--allow-write")).success);
});
