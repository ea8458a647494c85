import assert from "node:assert/strict";
import { createRunner, pipe, secret, SignalError, SpawnError, TimeoutError } from "runwell";
import * as h from "../support/harness.js";

const { assertGone, failure, it, needs, pidsIn, program, quiet } = h;
const { run, start } = quiet.with({ pty: true });

it("is the controlling terminal at all three descriptors", needs.pty, async () => {
  const result = await run("test -t 0 && test -t 1 && test -t 2 && echo a >/dev/tty; echo b >&2");
  assert.deepEqual([result.text(), result.lines(), result.stdout], [
    "a\nb",
    ["a", "b"],
    "a\r\nb\r\n",
  ]);
});

it("has a size, which can change", needs.pty, async () => {
  assert.equal(await run("stty size").text(), "24 80");
  const proc = await start("stty size; read a; stty size", { pty: { cols: 100, rows: 30 } });
  await proc.expect("30 100");
  proc.resize(50, 10);
  await proc.press("enter");
  await proc.expect("10 50");
});

it("turns ctrl+c into SIGINT, and end() into the end of input", needs.pty, async () => {
  const sleeper = await start("echo ready; exec sleep 99");
  await sleeper.expect("ready");
  await sleeper.press("ctrl+c");
  await failure(sleeper.done(), SignalError, /SIGINT/);
  const counter = await start("wc -c; cat", { pty: { echo: false } });
  await counter.send("no line end");
  await counter.end();
  assert.equal((await counter.done()).text().trim(), "11");
});

it("keeps colours through the pretty printer", needs.pty, needs.linux, async () => {
  const output = h.screen();
  await run("ls -d --color=auto /", { output, printer: "pretty", env: { TERM: "xterm" } });
  assert.ok(/\t.*\[01;34m\/.\[0m\n/.test(output.text), output.text);
});

it("delivers all output in 200 of 200 runs, fifty at once", needs.pty, async () => {
  const runner = quiet.with({ pty: true, concurrency: 50 });
  const counts = await Promise.all(
    Array.from({ length: 200 }, async () => (await runner.run("seq 1 20000")).stdout.length),
  );
  assert.deepEqual([...new Set(counts)], [128894]);
});

it("fails and stops as on pipes", needs.pty, async () => {
  await failure(run(["no-such"]), SpawnError, /not found/);
  assert.equal((await quiet.tryRun("exit 3", { pty: true })).exitCode, 3);
  const code = "trap '' HUP; (sleep 99 & echo $!); sleep 99";
  const { result } = await failure(run(code, { idleTimeout: 300 }), TimeoutError);
  assertGone(pidsIn(result.stdout));
});

it("takes input, of any line length", needs.pty, async () => {
  const input = `${"x".repeat(20000)}\nend`;
  assert.equal((await run("wc -c", { input, pty: { echo: false } }).text()).trim(), "20004");
});

it("keeps an explicit stderr apart", needs.libc, async (cwd) => {
  const result = await run("test -t 1 && echo a; echo b >&2", {
    stderr: "capture",
    cwd,
    stdout: { file: "log" },
  });
  assert.deepEqual([h.readFile(`${cwd}/log`), result.stderr], ["a\r\n", "b\n"]);
});

it("runs a pipeline in one terminal", needs.pty, async (cwd) => {
  const stages = pipe("test -t 0 && echo $A; exit 3", "cat; pwd >/dev/tty");
  const result = await quiet.tryRun(stages, { pty: true, cwd, env: { A: "a b" } });
  assert.deepEqual([result.lines(), result.stages.map((stage) => stage.exitCode)], [["a b", cwd], [
    3,
    0,
  ]]);
  assert.equal(await run("yes | head -1").text(), "y");
});

it("gives a pipeline in a terminal its variables, off every command line", needs.pty, async () => {
  const env = { TOKEN: secret("hunter2"), PLAIN: "it's plain", "odd-name": "odd", HOME: null };
  const wanted = ["PLAIN=it's plain", "TOKEN=hunter2", "odd-name=odd"];
  for (const clearEnv of [true, false]) {
    const seen = await run("env | cat", { env, clearEnv }).lines();
    const ours = clearEnv ? seen : seen.filter((line) => line.split("=")[0] in env);
    assert.deepEqual(ours.sort(), wanted);
    const proc = await start("cat | cat", { env, clearEnv });
    const shell = await quiet.run(["ps", "-ww", "-o", "args=", "-p", proc.pid]).text();
    await proc.stop();
    assert.match(shell, /cat/);
    assert.doesNotMatch(shell, /hunter2|plain/);
  }
  const odd = run("env | cat", { env: { "odd-name": secret("hunter2") } });
  await failure(odd, Error, /cannot pass on a secret named "odd-name"/);
});

it(
  "falls back to pipes with one warning, unless it is required",
  h.isBun && "Bun always has a pty",
  async (dir) => {
    const code = `await run("test ! -t 1", { pty: true }); await run("true", { pty: true });
    await run("true", { pty: { required: true } }).catch((error) => console.log(error.name));`;
    const result = await quiet.run(program(dir, code), { env: { RUNWELL_PORTABLE: 1 } });
    assert.equal(result.stderr.match(/Warning: .*no pty is available: \w+/g).length, 1);
    assert.equal(result.text(), "SpawnError");
  },
);

it("does not match the echo of what was sent", needs.pty, async () => {
  const proc = await start("read a; echo got $a");
  await proc.sendLine("hello");
  assert.equal((await proc.expect("hello")).before, "got ");
});

it("holds 1,000 rounds with a calculator", needs.pty, async () => {
  const calc = await start("while printf '> '; read e; do echo $(($e)); done");
  await calc.expect("> ");
  for (let i = 0; i < 1000; i++) {
    await calc.sendLine(`${i} + 1`);
    assert.equal((await calc.expect(/\d+\n/)).text, `${i + 1}\n`);
    await calc.expect("> ");
  }
  await calc.end();
  await calc.exited;
});

it("drives bash, with job control", needs.pty, async () => {
  const bash = await start("bash --norc -i", {
    env: { PS1: "go> ", TERM: "xterm", HISTFILE: "" },
    killSignal: "SIGHUP",
  });
  await bash.expect("go> ");
  await bash.sendLine("sh -c 'echo started; exec sleep 99'");
  assert.equal((await bash.expect("started")).before.trim(), "");
  await bash.press("ctrl+z");
  await bash.expect(/Stopped[^]*go> /);
  await bash.sendLine("kill -9 %1; echo $((6 * 7))");
  await bash.expect(/42[^]*go> /);
  await bash.press("up");
  await bash.press("enter");
  await bash.expect(/42[^]*go> /);
  await bash.send(`: ${"x".repeat(200)}; echo END`);
  await bash.press("enter");
  assert.equal((await bash.expect("END")).before.trim(), "");
  await bash.stop();
});

it("drives Node's REPL", needs.pty, needs.program("node"), async () => {
  const repl = await start("node", { env: { TERM: "xterm", NODE_REPL_HISTORY: "" } });
  await repl.expect("> ");
  await repl.sendLine("20 + 22");
  assert.equal((await repl.expect(/\d\d/)).text, "42");
  await repl.end();
  await repl.done();
});

it("drives ssh-keygen", needs.pty, needs.program("ssh-keygen"), async (cwd) => {
  const keygen = await start("ssh-keygen -q -t ed25519 -f key", {
    cwd,
    env: { SSH_ASKPASS_REQUIRE: "never" },
  });
  for (const prompt of [/Enter passphrase.*: /, /again: /]) {
    await keygen.expect(prompt);
    await keygen.sendLine("a long phrase");
  }
  await keygen.done();
  assert.match(
    await quiet.run("ssh-keygen -y -P 'a long phrase' -f key", { cwd }).text(),
    /^ssh-ed/,
  );
});

it("connects the real terminal with interact, and restores it", needs.pty, async (dir) => {
  const inner =
    "echo ready; read a; until [ \"$(stty size)\" = '9 33' ]; do sleep 0.02; done; echo got $a; read a";
  const endings = [
    ["", undefined],
    ["process.on('SIGUSR2', () => process.exit(0));", "USR2"],
    ["process.on('SIGUSR2', () => setTimeout(() => { throw new Error('boom'); }));", "USR2"],
    ["", "TERM"],
  ];
  for (const [ending, signal] of endings) {
    const { command } = await quiet.run(
      program(
        dir,
        `${ending} console.log("pid", process.pid + ";");
        const proc = await quiet.start(${JSON.stringify(inner)}, { pty: true });
        await proc.expect("ready"); const ended = proc.interact(); console.log("yours"); await ended;`,
      ),
      { dryRun: true },
    );
    const outer = await start(`a=$(stty -g); ${command}; [ $a = $(stty -g) ] && echo restored`);
    const [pid] = pidsIn((await outer.expect(/pid \d+;/)).text);
    await outer.expect("yours");
    outer.resize(33, 9);
    await outer.sendLine("keys");
    await outer.expect("got keys");
    await (signal
      ? createRunner({ printer: "null" }).run(`kill -${signal} ${pid}`)
      : outer.press("enter"));
    await outer.expect("restored");
    await outer.done();
  }
});

it("presses keys as a terminal sends them", needs.pty, async () => {
  const keys = "enter tab escape backspace up down right left ctrl+a ctrl+z".split(" ");
  const bytes = "\r\t\x1b\x7f\x1b[A\x1b[B\x1b[C\x1b[D\x01\x1a";
  const proc = await start(`head -c ${bytes.length}`, { pty: { raw: true } });
  for (const key of keys) await proc.press(key);
  assert.equal((await proc.done()).stdout, bytes);
  await failure(proc.press("entr"), TypeError, /"enter"/);
});

it("keeps dots on one printed line", needs.pty, async () => {
  const output = h.screen();
  const code = "for i in 1 2 3; do printf .; read a; done; echo";
  const proc = await start(code, { output, printer: "pretty", id: false, pty: { echo: false } });
  for (let dot = 0; dot < 3; dot++) {
    await proc.expect(".");
    await proc.sendLine();
  }
  await proc.done();
  assert.match(output.text, /\n\t\.\.\.\nFinished/);
});
