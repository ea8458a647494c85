// What a script that was written for zx, dax, execa or Bun.$ does.
import assert from "node:assert/strict";
import fs from "node:fs";
import { Writable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { ExitError, pipe, script, sh } from "runwell";
import { failure, gate, it, needs, program, quiet, readFile } from "../../support/harness.js";

const { run } = quiet;

it("refuses a chained setting, and does not run the command without it", async (cwd) => {
  const { $ } = quiet.with({ cwd });
  const settings = "cwd env quiet timeout stdin stdinText stdout stderr noThrow throws signal";
  for (const name of settings.split(" ")) {
    assert.throws(() => $`touch ran`[name]("x"), {
      name: "TypeError",
      message: /\$\(.*\)`\.\.\.`/,
    });
  }
  assert.throws(() => $`touch ran`.nothrow().cwd("web"), /\$\(\{ cwd: \.\.\. \}\)/);
  assert.throws(() => $`touch ran`.pipe($`touch ran`), /run\(pipe\(/);
  await assert.rejects(async () => $`touch ran`.cwd(await $`echo web`.text()), /no \.cwd\(\)/);
  await $`true`;
  assert.deepEqual(fs.readdirSync(cwd), []);
});

it("stops a command that has started without a chained setting", async () => {
  const started = run("sleep 99");
  assert.throws(() => started.cwd("web"), /no \.cwd\(\)/);
  assert.notEqual((await started.nothrow()).exitCode, 0);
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
    try { quiet.$({ input: read() })\`cat\`.cwd("/"); } catch {}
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
