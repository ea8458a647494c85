// What must hold wherever `via` leads. Each file of conformance/via runs it for its own places.
import assert from "node:assert/strict";
import fs from "node:fs";
import process from "node:process";
import { AbortError, command, ExitError, pipe, secret, sh } from "runwell";
import { failure, it, pidsIn, program, quiet, SETSID, warnings } from "./harness.js";

const FAMILY =
  `(${SETSID} sleep 99 >/dev/null 2>&1 & echo $!); sleep 99 & echo $$ $! up; wait; sleep 99`;
const HOSTILE = "a 'b' \"$c\" `d` \\n\n%s * é";
const EVERY_BYTE = Uint8Array.from({ length: 2 ** 18 }, (_, index) => index);

/** These need no more than `cat`. */
function withoutShell(there) {
  there("passes bytes both ways, to a slow reader and a file", async ({ run }, { dir, host }) => {
    const file = `${dir}/out`;
    const chunks = [];
    const slow = new WritableStream({
      async write(chunk) {
        chunks.push(chunk);
        await new Promise((resolve) => setTimeout(resolve, 5));
      },
    });
    const result = await run(["cat"], { input: EVERY_BYTE, stdout: [{ file }, slow] });
    assert.equal(result.host, host);
    assert.ok(fs.readFileSync(file).equals(EVERY_BYTE));
    assert.ok(fs.readFileSync(file).equals(new Uint8Array(await new Blob(chunks).arrayBuffer())));
  });

  there("stands between local stages, and fails as itself", async ({ run }, { via, host }) => {
    const far = command(["cat"], { via });
    assert.equal(await quiet.run(pipe("echo a", far, "tr a b")).text(), "b");
    const error = await failure(run(["cat", HOSTILE]), ExitError);
    assert.deepEqual([error.exitCode, error.host, error.result.stdout], [1, host, ""]);
    assert.match(error.result.stderr, /No such file/);
  });

  there("is refused by runSync, and runs nothing in a dry run", async ({ run, runSync }) => {
    assert.throws(() => runSync(["cat"]), /runSync cannot have via/);
    assert.equal((await run(["cat", "/no/such"], { dryRun: true })).exitCode, 0);
  });
}

function starting(there) {
  there("passes arguments, cwd, env, secrets, umask and input exactly", async ({ run }) => {
    const v = HOSTILE;
    const env = { A: v, S: secret(v), "INPUT_MY-ARG": "odd" };
    const options = { cwd: "/etc", env, umask: 0o27, input: "in" };
    const result = await run(sh`printf '[%s]' ${v} "$A" "$S" $PWD $(umask); cat`, options);
    assert.equal(result.stdout, `[${v}][${v}][${v}][/etc][0027]in`);
    assert.ok((await run(["env"], { env }).lines()).includes("INPUT_MY-ARG=odd"));
  });

  there("runs a pipeline, and keeps its streams apart or joins them", async ({ run }) => {
    await failure(run(pipe("exit 4", "cat")), ExitError, /stage 1 of 2/);
    const { stdout, stderr } = await run("echo a; echo b >&2");
    assert.deepEqual([stdout, stderr], ["a\n", "b\n"]);
    assert.equal(await run("echo b >&2", { stderr: "stdout" }).text(), "b");
  });

  there("answers test and which", async ({ test, which }) => {
    assert.deepEqual([await test("-d /etc"), await test("-e /no/such")], [true, false]);
    assert.match(await which("cat"), /^\/.*\/cat$/);
  });

  there("holds a dialogue with a service", async ({ start }) => {
    const proc = await start('echo up; read -r a; echo "got $a"; exit 3', { ready: "up" });
    await proc.sendLine("x");
    const { result } = await failure(proc.done(), ExitError, /status: 3/);
    assert.equal(result.stdout, "up\ngot x\n");
  });
}

function stopping(there) {
  there("ends the tree at an abort, and no other run's", async ({ run, start }, far) => {
    const other = await start("echo up; read -r a; echo alive", { ready: "up" });
    const controller = new AbortController();
    const onLine = (line) => line.endsWith("up") && controller.abort();
    const options = { signal: controller.signal, onLine, cwd: "/", env: { A: 1 } };
    const { result } = await failure(run(FAMILY, options), AbortError);
    await other.sendLine();
    assert.match((await other.done()).stdout, /alive/);
    await far.assertEnded(pidsIn(result.stdout));
  });

  there("sends TERM and then KILL", async ({ wait }, { assertEnded }) => {
    // A trap interrupts `wait` at once, but would wait for a command in the foreground.
    const code = "trap 'echo cleaned' TERM; echo $$ up; while :; do sleep 99 & wait; done";
    const { result } = await wait(code, "up", { killGrace: 500 });
    assert.match(result.stdout, /cleaned/);
    await assertEnded(pidsIn(result.stdout));
  });

  there("lets a command handle a signal, and gives its own status", async ({ start }) => {
    const code =
      "trap 'echo reload' HUP; trap 'exit 0' TERM; echo up; while :; do sleep 1 || :; done";
    const proc = await start(code, { ready: "up" });
    proc.kill("SIGHUP");
    await proc.expect("reload");
    proc.kill();
    assert.equal((await proc.done()).exitCode, 0);
  });

  there("passes on a signal that is sent at once", async ({ start }) => {
    const proc = await start(["sleep", "99"], { timeout: "30s" });
    proc.kill();
    const { failed, timedOut } = await proc.exited;
    assert.deepEqual({ failed, timedOut }, { failed: true, timedOut: false });
  });

  there("ends a writer whose local reader has left", async (_, { via, assertEnded }) => {
    const loop = command("while :; do echo $$; done", { via });
    await assertEnded(pidsIn(await quiet.run(pipe(loop, "head -1")).text()));
  });

  there("ends the tree when the local client is killed", async ({ start }, { assertEnded }) => {
    const proc = await start(FAMILY, { ready: "up" });
    process.kill(proc.pid, "SIGKILL");
    await assertEnded(pidsIn((await proc.exited).stdout));
  });

  there("ends the tree when the script exits or is killed", async (_, far) => {
    const endings = ["process.exit(0)", "setTimeout(() => process.kill(process.pid, 'SIGKILL'))"];
    for (const ending of endings) {
      const code = `const via = ${far.viaCode};
        const proc = await quiet.start(${JSON.stringify(FAMILY)}, { via });
        console.log((await proc.expect("up")).before); ${ending}`;
      const { stdout } = await quiet.tryRun(program(far.dir, code), { env: { TMPDIR: far.dir } });
      await far.assertEnded(pidsIn(stdout), true);
    }
  });
}

/** `place` is one of far_places.js. No case may give a warning. */
export function transportCases(place) {
  function there(name, ...rest) {
    const body = rest.pop();
    it(`${name} (${place.name})`, place.skip, ...rest, (dir) =>
      place.open(dir, async (far) => {
        const printer = warnings();
        await body(quiet.with({ via: far.via, printer }), { ...far, dir });
        assert.deepEqual(printer.seen, []);
      }));
  }
  withoutShell(there);
  if (!place.hasShell) return;
  starting(there);
  stopping(there);
}
