// What a script that was written for zx, dax, execa or Bun.$ does.
import assert from "node:assert/strict";
import fs from "node:fs";
import { Writable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { createRunner, ExitError, pipe, script, sh } from "runwell";
import {
  collect,
  failure,
  gate,
  it,
  needs,
  program,
  quiet,
  readFile,
  screen,
} from "../../support/harness.js";

const { run } = quiet;

it("takes cwd, env and quiet on $, and starts only once it has them", async (cwd) => {
  const output = screen();
  const { $ } = createRunner({ cwd, output });
  fs.mkdirSync(`${cwd}/web`);
  const later = () => quiet.$`echo web`.text();
  const said = await $`touch ran; echo $A$B`.env({ A: 1 }).nothrow().cwd(await later()).env({
    B: 2,
  }).quiet().text();
  assert.deepEqual([said, output.text, fs.readdirSync(cwd)], ["12", "", ["web"]]);
  assert.deepEqual(fs.readdirSync(`${cwd}/web`), ["ran"]);
  const probed = $`echo a`;
  assert.equal(typeof probed.cwd, "function");
  assert.equal(await probed.text(), "a");
  assert.throws(() => probed.cwd("web"), /too late for \.cwd/);
});

it("refuses any other setting or argument, and does not run the command without it", async (cwd) => {
  const { $ } = quiet.with({ cwd });
  for (
    const name of "timeout stdin stdinText stdout stderr noThrow throws signal kill".split(" ")
  ) {
    assert.throws(() => $`touch ran`[name]("x"), {
      name: "TypeError",
      message: /\$\(.*\)`\.\.\.`/,
    });
  }
  for (const name of ["text", "json", "bytes", "nothrow", "quiet"]) {
    assert.throws(() => $`touch ran`[name](false), /takes no argument/);
  }
  assert.throws(() => $`touch ran`.cwd(undefined), TypeError);
  assert.throws(() => $`touch ran`.env("A", "b"), /env must be/);
  assert.throws(() => $`touch ran`.stdin.write("a"), /Use input/);
  assert.throws(() => $`touch ran`.pipe($`touch ran`), /run\(pipe\(/);
  await failure(collect($`touch ran`.lines()), TypeError, /Loop over the run/);
  await assert.rejects(async () => $`touch ran`.timeout(await $`echo 1`.text()), /no \.timeout/);
  await failure($`touch ran ${false}`, TypeError, /\[\] for none/);
  for (const name of ["sync", "raw", "path"]) assert.throws(() => $[name]`touch ran`, /Use|Give/);
  await $`true`;
  assert.deepEqual(fs.readdirSync(cwd), []);
});

it("stops a command that has started without a chained setting", async () => {
  const started = run("sleep 99");
  assert.throws(() => started.cwd("web"), /no \.cwd\(\)/);
  assert.notEqual((await started.nothrow()).exitCode, 0);
});

it("starts $ with a descriptor before its number can go to another file", async (dir) => {
  const fd = fs.openSync(`${dir}/meant`, "w");
  const running = quiet.$({ stdout: { fd } })`echo a`;
  fs.closeSync(fd);
  const other = fs.openSync(`${dir}/other`, "w");
  await running.finally(() => fs.closeSync(other));
  assert.deepEqual([readFile(`${dir}/meant`), readFile(`${dir}/other`)], ["a\n", ""]);
});

it("gives the exit status as a promise", async () => {
  assert.deepEqual([await run("true").exitCode, await quiet.$`exit 3`.nothrow().exitCode], [0, 3]);
  await failure(run("exit 3").exitCode, ExitError);
});

it("is still no stream to a library that looks for one", async () => {
  const lines = [];
  const write = (line, _, done) => done(null, lines.push(line));
  await pipeline(quiet.$`echo a`, new Writable({ objectMode: true, write }));
  assert.deepEqual(lines, ["a"]);
});

it("starts $ in the folder and environment of its call, and before a later verb", async (dir) => {
  const code = `
    const order = [];
    const { $: tag, runSync: blocking } = createRunner({ printer: { start: ({ text }) => order.push(text) } });
    process.env.A = "then";
    const first = tag\`printenv A PWD\`;
    process.env.A = "now";
    process.chdir("/");
    blocking("true");
    console.log(await first.text(), order.join());`;
  const said = await run(program(dir, code), { cwd: dir }).text();
  assert.equal(said, `then\n${dir} printenv A PWD,true`);
});

it("starts $ before an exit, and at once within a listener for that", async (dir) => {
  const begin = 'const tag = $({ detached: true, printer: "command" });';
  const endings = [
    "tag`true`; process.exit(0);",
    'process.on("exit", () => { tag`true`; });',
    'process.on("exit", () => { tag`true`; }); process.exit(0);',
    ...needs.deno ? [] : ['addEventListener("unload", () => { tag`true`; });'],
  ];
  for (const ending of endings) {
    const { stderr } = await run(program(dir, begin + ending));
    assert.match(stderr, /true/, ending);
  }
});

it("refuses a setting that is assigned to $", () => {
  for (const name of ["cwd", "shell", "dryRun", "verbose", "prefix", "nothrow", "quiet"]) {
    for (const tag of [quiet.$, quiet.$({})]) {
      assert.throws(() => tag[name] = "x", { name: "TypeError", message: /createRunner/ });
    }
  }
});

it("refuses a setting that is called on $", () => {
  for (const name of ["cwd", "env", "nothrow", "throws"]) {
    assert.throws(() => quiet.$[name]("x"), { name: "TypeError", message: /createRunner/ });
  }
  assert.throws(() => quiet.$.env.NAME = "x", TypeError);
});

it("passes a web URL as its href", async () => {
  const url = new URL("https://example.com/a b?c=1&d");
  assert.equal(await run(sh`echo ${url} && true`).text(), url.href);
});

it("fails a function stage that takes its lines for one", async () => {
  const stage = function* (line) {
    yield `> ${line}`;
  };
  await failure(run(pipe("cat", stage), { input: "a\n" }), Error, /called once/);
});

it("says when a stage failed after its reader had gone", async () => {
  const noisy = "trap '' PIPE; yes";
  const silent = "trap '' PIPE; yes 2>/dev/null || sleep 0.5; exit 3";
  const lines = [pipe(noisy, "head -1"), pipe(silent, "head -1"), `(${noisy}) | head -1`];
  for (const line of lines) {
    await failure(run(line, { env: { LC_ALL: "C" } }), ExitError, /stopped reading.*pipefail/);
  }
  assert.doesNotMatch((await failure(run("ls /no/such | cat"), ExitError)).message, /reading/);
});

it("refuses a message that JSON would empty", async () => {
  const code = "process.on('message', (message) => process.send(message))";
  const child = await quiet.start(script({ code }), { ipc: true });
  for (const value of [new Map(), { a: [new Set([1])] }, new TypeError("a")]) {
    await failure(child.sendMessage(value), TypeError, /Map|Set|Error/);
  }
  await child.sendMessage({ at: new Date(0) });
  assert.deepEqual((await child.messages().next()).value, { at: new Date(0).toJSON() });
  await child.stop();
});

it("answers for the errors of a stream that it never came to use", async (dir) => {
  const code = `import fs from "node:fs";
    import { PassThrough } from "node:stream";
    const read = () => fs.createReadStream("missing");
    const write = () => fs.createWriteStream("no/such");
    for (const how of [{ dryRun: true }, { signal: AbortSignal.abort() }, { retry: 1 }, { typo: 1 }]) {
      const fds = { 3: { input: read() }, 4: write() };
      await quiet.run("cat", { ...how, input: read(), stdout: [[write()]], stderr: write(), fds }).catch(() => {});
    }
    try { quiet.runSync("cat", { input: read() }); } catch {}
    try { quiet.$({ input: read() })\`cat\`.timeout(1); } catch {}
    await quiet.$({ input: read() })\`cat \${undefined}\`.catch(() => {});
    const one = quiet.with({ concurrency: 1 });
    const bare = Object.assign(new PassThrough(), { destroy: undefined });
    const signal = AbortSignal.abort();
    const runs = [one.run("true"), one.run("cat", { input: bare, signal }).catch(() => {})];
    bare.emit("error", new Error("while queued"));
    await Promise.all(runs);`;
  assert.equal((await run(program(dir, code), { cwd: dir })).stderr, "");
});

it("cancels a Web stream that a failed run has begun to read", async () => {
  const cancelled = gate();
  const endless = (cancel) =>
    new ReadableStream({ start: (stream) => stream.enqueue("a\n"), cancel });
  await failure(run("read a; exit 3", { input: endless(cancelled.open) }), ExitError);
  await cancelled.opened;
  const kept = endless(() => assert.fail("it was cancelled"));
  await run("read a", { input: kept });
  const pending = Symbol();
  assert.equal(await Promise.race([kept.getReader().closed, Promise.resolve(pending)]), pending);
});

it("gives commands a process.env that the script has replaced", async (dir) => {
  const code = `process.env = { PATH: process.env.PATH, A: "new" };
    console.log(await quiet.run("printenv A").text(), quiet.runSync("echo $A\${B-}").text());`;
  assert.equal(await run(program(dir, code), { env: { B: "old" } }).text(), "new new");
});

it("unsets variables under runSync", () => {
  for (const options of [{ clearEnv: true }, { env: { PATH: null } }]) {
    for (const more of [{}, { input: "a" }, { timeout: "1m" }]) {
      assert.equal(quiet.tryRunSync("printenv PATH", { ...options, ...more }).stdout, "");
    }
  }
});

it("names a second copy as the maker of a value", async () => {
  const foreign = { [Symbol.for("runwell.maker")]: {} };
  const calls = [run(foreign), run(["echo", foreign]), run("true", { env: { A: foreign } })];
  await Promise.all(calls.map((call) => failure(call, TypeError, /another installed copy/)));
});

it("works in a folder whose name is not UTF-8", needs.linux, async (dir) => {
  const code = `quiet.runSync('mkdir -p "$(printf "a\\\\377")/sub"; ln -s a* link');
    process.chdir("link");
    await quiet.run("echo a", { stdout: { file: "sub/out" } });
    console.log(await test("-d sub"), await test("-d no"), await quiet.run("ls; true", { cwd: "sub" }).text());`;
  assert.equal(await run(program(dir, code), { cwd: dir }).text(), "true false out");
  assert.equal(readFile(`${dir}/link/sub/out`), "a\n");
  await run("rm -r a*", { cwd: dir });
});
