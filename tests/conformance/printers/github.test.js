import assert from "node:assert/strict";
import { createRunner, ExitError, TimeoutError } from "runwell";
import { failure, it, program, quiet, readFile } from "../../support/harness.js";

/** Reads a log by the rules of the runner, and fails where groups nest or stay open. */
function read(log) {
  const seen = { groups: [], loose: [], commands: [] };
  let open;
  for (const line of log.replace(/\n$/, "").split(/\r\n?|\n/)) {
    const [, name, raw] = /^\s*::([\w-]+).*?::(.*)$/s.exec(line) ??
      /##\[([\w-]+).*?\](.*)/s.exec(line) ?? [];
    const data = raw?.replaceAll("%0D", "\r").replaceAll("%0A", "\n").replaceAll("%25", "%");
    if (name === "group") {
      assert.equal(open, undefined, log);
      seen.groups.push(open = { title: data, lines: [] });
    } else if (name === "endgroup") {
      assert.ok(open, log);
      open = undefined;
    } else if (name) seen.commands.push({ name, data });
    else (open?.lines ?? seen.loose).push(line);
  }
  assert.equal(open, undefined, log);
  const dataOf = (wanted) =>
    seen.commands.filter(({ name }) => name === wanted).map(({ data }) => data);
  return { ...seen, dataOf };
}

function logged() {
  const output = { text: "", write: (text) => void (output.text += text) };
  return { ...createRunner({ printer: "github", output }), output, seen: () => read(output.text) };
}

/** Runs a script whose `gh` has the printer. */
function inStep(dir, code, GITHUB_ACTIONS = "true") {
  const head = `const gh = createRunner({ printer: "github", logFile: "${dir}/log" });\n`;
  return quiet.tryRun(program(dir, head + code), { env: { GITHUB_ACTIONS } });
}

it("gives each of several commands at once its own group", async () => {
  const { parallel, seen } = logged();
  await parallel(["a", "b", "c"], async (name, { $, log }) => {
    await $`for n in 1 2 3; do printf %s ${name}; sleep 0.02; echo $n; done`;
    log("done");
  }, { concurrency: 3 });
  const { groups, loose, commands } = seen();
  assert.equal(groups.length, 3);
  for (const { title, lines } of groups) {
    assert.deepEqual(lines.slice(0, -1), [1, 2, 3].map((n) => title[1] + n));
    assert.match(lines.at(-1), /^Finished .*successful/);
  }
  assert.deepEqual(loose.sort(), ["[a] done", "[b] done", "[c] done"]);
  assert.deepEqual(commands, []);
});

it("shows output as it comes, also beside a service", async () => {
  const { start, run, output, seen } = logged();
  const service = await start("echo up; cat", { ready: "up" });
  assert.deepEqual(seen().loose, ["Running echo up; cat"]);
  const signal = new AbortController();
  const write = output.write;
  output.write = (text) => {
    write(text);
    if (text === "live\n") signal.abort();
  };
  await assert.rejects(run("echo live; sleep 99", { signal: signal.signal }));
  await service.stop();
  assert.deepEqual(seen().groups.map(({ lines }) => lines[0]), ["live", "up"]);
});

it("splits a group rather than hold a flood back", async () => {
  const { start, seen } = logged();
  const flood = await start("seq 400000; cat", { ready: "400000\n" });
  assert.equal(seen().groups.length, 2);
  await flood.stop();
  const { groups } = seen();
  assert.equal(groups[1].title, "seq 400000; cat (continued)");
  assert.equal(groups.flatMap(({ lines }) => lines).length, 400_001);
});

it("annotates only the failure that counts", async (dir) => {
  const { run, until, parallel, seen } = logged();
  const errors = () => seen().dataOf("error");
  const flaky = "echo >>tries; test $(wc -l <tries) -ne 1";
  await run(flaky, { cwd: dir, retry: { times: 2, delay: 0 } });
  await until(`${flaky} -a $(wc -l <tries) -gt 3`, { cwd: dir, interval: 0 });
  await run("false", { dryRun: true });
  assert.deepEqual(errors(), []);
  assert.match(seen().dataOf("warning")[0], /Attempt 1 of 3/);
  const retry = { times: 1, delay: 0 };
  await failure(run("echo 100%0A; echo bad >&2; exit 3", { retry }), ExitError);
  assert.equal(errors().length, 1);
  assert.match(errors()[0], /exit status 3 \(failed\)\n100%0A\nbad$/);
  await assert.rejects(run("false", { retry: { times: 1, when: () => false } }));
  await assert.rejects(run("no-such-program", { retry }));
  await failure(until("false", { within: 100, interval: 10 }), TimeoutError);
  await assert.rejects(
    parallel(["sleep 99", "false"], (line, { run }) => run(line), { concurrency: 2 }),
  );
  assert.equal(errors().length, 5);
});

it("lets no text act as a workflow command, even in an uncaught error", async (dir) => {
  const text =
    "x\n::error::a\n \t::endgroup::\nb ##[warning]c\r::stop-commands::d\n::add-mask::theirs";
  const { stderr } = await inStep(
    dir,
    `const text = atob("${btoa(text)}");
    gh.log(text);
    await gh.run(["true", text], { label: text, dryRun: true });
    await gh.run(["printf", "%s", text], { label: text });
    await gh.run(["sh", "-c", 'printf %s "$0"; exit 1', text]);`,
    // Under Actions, Bun adds an annotation of its own for an uncaught error.
    null,
  );
  const { groups, commands } = read(stderr);
  assert.deepEqual(commands.map(({ name }) => name), ["error"], stderr);
  assert.equal(groups.length, 2);
  assert.ok(groups[0].lines.includes("\\::error::a"));
  assert.doesNotMatch(stderr, /theirs/);
});

it("registers each secret, early or late, only under Actions and not in logFile", async (dir) => {
  const code = `const early = secret("first%0Aline\\nsecond line");
    await gh.$\`echo \${early}\`;
    const cat = await gh.start("cat");
    await cat.sendLine(secret("typed-later"));
    await cat.end();
    await cat.done();
    secret("made-last");`;
  const { stderr } = await inStep(dir, code);
  const masks = read(stderr).dataOf("add-mask");
  assert.match(stderr, /^::add-mask::/);
  for (const text of ["first%0Aline", "second line", "typed-later", "made-last"]) {
    assert.equal(masks.filter((mask) => mask === text).length, 1, text);
  }
  const elsewhere = (await inStep(dir, code, null)).stderr;
  for (
    const text of [stderr.replace(/^::add-mask::.*\n/gm, ""), elsewhere, readFile(`${dir}/log`)]
  ) {
    assert.match(text, /\*\*\*/);
    assert.doesNotMatch(text, /first|second line|later|made|add-mask/);
  }
  const unasked = await inStep(dir, 'await run(["echo", secret("hidden")]);');
  assert.doesNotMatch(unasked.stderr, /::/);
});

it("loses nothing when the script ends in mid-command", async (dir) => {
  for (const end of ["process.exit(0)", "throw 1", 'process.kill(process.pid, "SIGTERM")']) {
    const { stderr } = await inStep(
      dir,
      `await gh.start("echo service; sleep 99", { ready: "service" });
      for (const name of ["one", "two"]) {
        await new Promise((onData) => gh.tryRun(\`printf \${name}; sleep 99\`, { onData }));
      }
      gh.runSync("echo quick");
      // On the portable path, a signal kills at once until the event loop has turned.
      await gh.run("true", { printer: "null" });
      gh.log("last words");
      ${end};`,
    );
    const { groups, loose } = read(stderr);
    // Bun prints an uncaught error before the script's exit listeners run, and so in the open group.
    const ends = groups.map(({ lines }) => lines.slice(-2));
    assert.deepEqual(ends.map(([line]) => line).sort(), ["one", "quick", "service", "two"]);
    assert.ok(ends.every(([, line]) => /^Finished/.test(line)), stderr);
    assert.ok(loose.includes("last words"));
  }
});
