// Does one piece of work with one library, checks the output, and prints its figures as JSON.
import assert from "node:assert/strict";
import fs from "node:fs";
import process from "node:process";
import { lineOfShape, MALFORMED_SHAPES, SHAPES } from "../../tests/support/line_shapes.js";
import { blocking, libraries, loadRunwell, PRINTING } from "./libraries.js";

const [work, name, folder] = process.argv.slice(2);
const MIB = 2 ** 20;
const ECHO = ["/bin/echo", "hi"];
const PIPELINE = `head -c ${1024 * MIB} /dev/zero | wc -c`;

const memory = (field) =>
  Number(RegExp(`${field}:\\s*(\\d+)`).exec(fs.readFileSync("/proc/self/status", "utf8"))[1]) /
  1024;

/** `mib` is how far the peak of resident memory rose above where it stood. */
async function measure(job, times = 1) {
  const before = memory("VmRSS");
  const began = performance.now();
  for (let i = 0; i < times; i++) await job();
  return { ms: (performance.now() - began) / times, mib: memory("VmHWM") - before };
}

async function warm(count = 1) {
  const library = await libraries[name]();
  const echo = async () => assert.equal((await library.capture(ECHO)).trim(), "hi");
  await measure(echo, count);
  return { ...library, echo };
}

async function countLines(lines, wanted) {
  let count = 0;
  for await (const line of await lines) if (line !== "") count++;
  assert.equal(count, wanted);
}

async function withRunwell(job) {
  await warm();
  const runner = (await loadRunwell()).createRunner({ printer: "null" });
  return await measure(() => job(runner));
}

const streamBytes = (size) => () =>
  withRunwell(async ({ start }) => {
    let count = 0;
    const proc = await start(`head -c ${size} /dev/zero`);
    for await (const chunk of proc.stdout) count += chunk.length;
    assert.equal(count, size);
  });
const streamLines = (count) => () =>
  withRunwell(async ({ start }) => await countLines((await start(`seq ${count}`)).lines(), count));
const oneLine = (size) => () =>
  withRunwell(async ({ start }) =>
    await countLines((await start(`head -c ${size} /dev/zero`)).lines(), 1)
  );
const queued = (count) => () =>
  withRunwell(async (runner) => {
    const { run } = runner.with({ concurrency: 16 });
    const held = () => [
      fs.readdirSync("/proc/self/fd").length,
      process.listenerCount("SIGINT"),
      fs.readFileSync(`/proc/self/task/${process.pid}/children`, "utf8"),
    ];
    const settle = () => new Promise((resolve) => setTimeout(resolve, 50));
    const before = await settle().then(held);
    await Promise.all(Array.from({ length: count }, () => run(ECHO).then(() => {})));
    assert.deepEqual(await settle().then(held), before);
  });

/** Each job's command is a dry run, which leaves out only the process. */
const manyItems = (count) => () =>
  withRunwell(async ({ parallel }) => {
    function* items() {
      for (let item = 0; item < count; item++) yield item;
    }
    const job = async (item, { run }) => (await run(["/bin/echo", item])).exitCode;
    assert.equal((await parallel(items(), job, { concurrency: 8, dryRun: true })).length, count);
  });

/** A dry run reads the line, checks it, masks it and prints it. */
async function readLine({ createRunner, secret, sh }, shape, length) {
  const output = { write() {} };
  const { run } = createRunner({
    dryRun: true,
    printer: "pretty",
    output,
    env: { A: secret("hidden") },
  });
  const text = lineOfShape(shape, length);
  // A search would copy the repeated text, which takes far longer than its refusal.
  const raw = SHAPES[shape].join().includes("@@") ? text.split("@@") : [text];
  await run(
    raw.length > 1 ? sh(Object.assign([...raw], { raw }), ...raw.slice(1).map(() => "a")) : raw[0],
  );
}

function allowRefusal(error) {
  assert.match(error.message, /^(A|The) command line/);
}

const refused = (shapes, length) => async () => {
  const library = await loadRunwell();
  const refuse = (shape) =>
    assert.rejects(readLine(library, shape, length), /^RangeError: A command line/);
  return await measure(() => Promise.all(shapes.map(refuse)));
};

/** Work whose cost must grow with its size, and no faster. */
const SCALED = {
  blanks: (_, library, size) => readLine(library, "blanks", size * 9e4),
  quoted: (_, library, size) => readLine(library, "doubleQuoted", size * 9e4),
  async shapes(_, library, size) {
    for (const shape in SHAPES) {
      if (!MALFORMED_SHAPES.includes(shape)) {
        await readLine(library, shape, size * 4e3).catch(allowRefusal);
      }
    }
  },
  async malformed(_, library, size) {
    for (const shape of MALFORMED_SHAPES) {
      await readLine(library, shape, size * 1e4).catch(allowRefusal);
    }
  },
  async zeros({ run }, { secret }, size) {
    let shown = "";
    const options = { env: { PIN: secret("0000") }, printer: { data: (_, text) => shown += text } };
    await run("cat", { ...options, input: "0".repeat(size * 2e6) });
    assert.equal(shown, "***");
  },
  async secrets({ run }, { secret }, size) {
    const options = { printer: "pretty", output: { write() {} } };
    for (let count = 0; count < size * 200; count++) {
      await run(["/bin/echo", secret(crypto.randomUUID())], options);
    }
  },
  async chain({ run }, { sh }, size) {
    let line = sh`echo`;
    for (let link = 0; link < size * 2000; link++) line = sh`${line} ${"a"}`;
    assert.equal((await run(line).text()).length, size * 4000 - 1);
  },
  async word({ run }, { sh }, size) {
    const raw = [":; echo ", ...Array(size * 2000).fill("")];
    const line = sh(Object.assign([...raw], { raw }), ...raw.slice(1).map(() => "a"));
    assert.equal((await run(line).text()).length, size * 2000);
  },
};
const scaled = (job, size) => async () => {
  const library = await loadRunwell();
  await library.run(":; :", { printer: "null" });
  return await withRunwell((runner) => job(runner, library, size));
};

async function blockingEcho(untimed) {
  const capture = await blocking[name]();
  const echo = () => assert.equal(capture(ECHO).trim(), "hi");
  await measure(echo, untimed);
  return await measure(echo, 200);
}

/** `ms` is the most that a 1 ms timer fired late while `job` ran. */
async function timerLateness(job) {
  await warm(20);
  const runner = (await loadRunwell()).createRunner({ printer: "null" });
  let working = true;
  async function watch() {
    let worst = 0;
    while (working) {
      const due = performance.now() + 1;
      await new Promise((resolve) => setTimeout(resolve, 1));
      worst = Math.max(worst, performance.now() - due);
    }
    return worst;
  }
  const watching = watch();
  await job(runner).finally(() => working = false);
  return { ms: await watching, mib: 0 };
}

async function twoCommands(shell) {
  if (name === "bare") {
    const { capture } = await libraries.bare();
    const argv = ["/bin/bash", "--norc", "-c", "/bin/echo a && /bin/echo b"];
    const both = async () => assert.equal(await capture(argv), "a\nb\n");
    await measure(both, 20);
    return await measure(both, 100);
  }
  const $ = /runwell|commit/.test(name)
    ? (await loadRunwell()).$({ ...PRINTING, shell })
    : name === "dax"
    ? (await import("dax")).default
    : Bun.$;
  const both = async () =>
    assert.equal((await $`/bin/echo a && /bin/echo b`.text()).trim(), "a\nb");
  await measure(both, 20);
  return await measure(both, 100);
}

const loadUi = () => import("../../npm/dist/src/ui/mod.js");

async function tableOf(length) {
  const { table } = await loadUi();
  const rows = Array.from({ length }, (_, id) => ({ id, name: `行 ${id}` }));
  return await measure(() => assert.equal(table(rows).split("\n").length, length + 1));
}

/** Pastes a token at a question that is drawn on streams which pass for a terminal. */
async function pasteOf(length, multiline = false) {
  const { ask } = await loadUi();
  const { PassThrough } = await import("node:stream");
  process.env.TERM = "xterm";
  const paste = async (token) => {
    const input = Object.assign(new PassThrough(), { isTTY: true });
    const output = Object.assign(new PassThrough().resume(), {
      isTTY: true,
      columns: 80,
      rows: 24,
    });
    input.write(multiline ? `${token}\r\r` : `${token}\r`);
    assert.equal(await ask("Token?", { input, output, multiline }), token);
  };
  await paste("warm");
  const piece = multiline ? "one line\nof text" : "t0k";
  return await measure(() => paste(piece.repeat(length / piece.length)));
}

const WORKS = {
  ...Object.fromEntries(
    Object.entries(SCALED).flatMap(([name, job]) =>
      [1, 10].map((size) => [name + size, scaled(job, size)])
    ),
  ),
  spawn: async () => measure((await warm(20)).echo, 200),
  sync: () => blockingEcho(20),
  syncWarm: () => blockingEcho(1000),
  andShell: () => twoCommands(undefined),
  andNoShell: () => twoCommands(false),
  async parallel() {
    const { run } = (await loadRunwell()).createRunner({ ...PRINTING, concurrency: 8 });
    await run(ECHO);
    return await measure(async () => {
      const each = name === "bare"
        ? await run("seq 1000 | xargs -P8 -n1 /bin/echo").lines()
        : await Promise.all(
          Array.from({ length: 1000 }, (_, index) => run(["/bin/echo", index]).text()),
        );
      assert.equal(new Set(each).size, 1000);
    });
  },
  async jobs() {
    const { run, parallel } = (await loadRunwell()).createRunner({ printer: "null" });
    await run(ECHO);
    const items = Array.from({ length: 1000 }, (_, index) => index);
    const echo = (index, { run }) => run(["/bin/echo", index]).text();
    return await measure(async () =>
      assert.deepEqual(await parallel(items, echo, { concurrency: 8 }), items.map(String))
    );
  },
  items1: manyItems(10_000),
  items10: manyItems(100_000),
  async timeouts() {
    const { tryRun } = (await loadRunwell()).createRunner({ printer: "null" });
    const due = performance.now() + 5000;
    const results = await Promise.all(
      Array.from({ length: 1000 }, () => tryRun("sleep 99", { timeout: due - performance.now() })),
    );
    assert.ok(results.every(({ timedOut }) => timedOut));
    return { ms: performance.now() - due, mib: 0 };
  },
  async advance() {
    const bar = (await loadUi()).progress("Counting", { total: 1e6 });
    return await measure(() => {
      for (let count = 0; count < 1e6; count++) bar.advance();
    });
  },
  paste1: () => pasteOf(3000),
  paste10: () => pasteOf(30_000),
  notes1: () => pasteOf(3000, true),
  notes10: () => pasteOf(30_000, true),
  rows1: () => tableOf(10_000),
  rows10: () => tableOf(100_000),
  functionStage: () =>
    withRunwell(async ({ run }) => {
      const { pipe } = await loadRunwell();
      const source = `yes ${"x".repeat(127)} | head -c ${1024 * MIB}`;
      const stages = pipe(
        source,
        async function* (lines) {
          yield* lines;
        },
        new TransformStream(),
        "wc -c",
      );
      assert.equal(Number(await run(stages).text()), 1024 * MIB);
    }),
  spawnWarm: async () => measure((await warm(1000)).echo, 200),
  async spawnLarge() {
    globalThis.ballast = Array.from({ length: 16 }, () => new Uint8Array(64 * MIB).fill(1));
    return measure((await warm(20)).echo, 40);
  },
  async capture() {
    const { capture } = await warm();
    return measure(async () => {
      const text = await capture(["/bin/cat", `${folder}/text`]);
      // Searching makes an engine join a string that it has kept in pieces.
      assert.ok(text.length >= 64 * MIB - 1 && !text.includes("!"));
    });
  },
  async lines() {
    const { lines } = await warm();
    return measure(() => countLines(lines(["/bin/cat", `${folder}/lines`]), 1e6));
  },
  print: () =>
    withRunwell(async ({ run }) => {
      const fd = fs.openSync(`${folder}/log`, "w");
      const output = { write: (text) => fs.writeSync(fd, text) };
      await run(["/bin/cat", `${folder}/lines`], { printer: "pretty", output });
      assert.ok(fs.fstatSync(fd).size > 18e6);
    }),
  async pipeline() {
    const { capture } = await warm();
    const command = name === "runwell" ? PIPELINE : ["/bin/sh", "-c", PIPELINE];
    return measure(async () => assert.equal(Number(await capture(command)), 1024 * MIB));
  },
  stream1: streamBytes(1024 * MIB),
  stream10: streamBytes(10240 * MIB),
  lines10: streamLines(1e7),
  lines100: streamLines(1e8),
  line25: oneLine(25e6),
  line100: oneLine(1e8),
  tooLong: refused(["doubleQuoted"], 1e8),
  tooDeep: refused(["openSubstitutions"], 5e5),
  queue2000: queued(2000),
  queue5000: queued(5000),
  lateByCommands: () =>
    timerLateness(async ({ run }) => {
      for (let count = 0; count < 300; count++) assert.equal(await run(ECHO).text(), "hi");
    }),
  // The flood has an end, as a timeout is a timer too.
  lateByFlood: () =>
    timerLateness(async ({ run }) => {
      let count = 0;
      await run("yes | head -n 20000000", { keep: { tail: 1000 }, onLine: () => count++ });
      assert.equal(count, 2e7);
    }),
};

console.log(JSON.stringify(await WORKS[work.replace(/Logged$/, "")]()));
