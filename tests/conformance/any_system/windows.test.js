import assert from "node:assert/strict";
import fs from "node:fs";
import { createRequire } from "node:module";
import process from "node:process";
import fc from "fast-check";
import { SpawnError } from "runwell";
import { tool } from "../../support/tool.js";
import {
  becomeGone,
  failure,
  fixture,
  isBun,
  it,
  needs,
  pidsIn,
  program,
  quiet,
  readFile,
  warnings,
  writeFile,
} from "../../support/harness.js";

const batch = (dir, name = "shim.cmd") =>
  writeFile(`${dir}/${name}`, `@node "${fixture("tool.cjs")}" args %*\r\n`);
const HOSTILE = [
  '"',
  "&",
  "|",
  "<",
  ">",
  "^",
  "%",
  "%OS%",
  "!",
  "(",
  ")",
  "\\",
  " ",
  "echo y",
  "a",
  ",",
  "=",
  "é",
];

it("passes any text to a batch file as it is", needs.windows, async (dir) => {
  const args = ['q"&echo y', "%OS%", "", "a b", "a\\", '\\"', "^", "a,b=c"];
  assert.deepEqual(await quiet.run([batch(dir, "a b&c.cmd"), ...args]).json(), args);
  assert.deepEqual(quiet.runSync([batch(dir), ...args]).json(), args);
  await failure(quiet.run([batch(dir), "a\nb"]), SpawnError, /line end/);
  await failure(quiet.run([batch(dir), "a".repeat(9000)]), SpawnError, /too long/);
});

it("passes generated hostile text through npm's own shim", needs.windows, async (dir) => {
  const text = fc.array(fc.constantFrom(...HOSTILE), { maxLength: 8 }).map((parts) =>
    `x${parts.join("")}`
  );
  const values = fc.sample(text, { seed: 1, numRuns: 60 });
  writeFile(`${dir}/package.json`, "{}");
  await quiet.run(["npm", "pkg", "set", ...values.map((value, index) => `k${index}=${value}`)], {
    cwd: dir,
  });
  assert.deepEqual(Object.values(JSON.parse(readFile(`${dir}/package.json`))), values);
  assert.deepEqual(fs.readdirSync(dir), ["package.json"]);
});

it(
  "finds programs by PATHEXT, on a Path of any case, and not in the current folder",
  needs.windows,
  async (dir) => {
    writeFile(`${dir}/node_modules/.bin/shim`, "#!/bin/sh\n");
    batch(`${dir}/node_modules/.bin`);
    batch(dir, "here.cmd");
    assert.match(await quiet.which("npm"), /npm\.cmd$/);
    assert.deepEqual(await quiet.run("shim a", { cwd: dir, localBin: true }).json(), ["a"]);
    await failure(quiet.run("here", { cwd: dir }), SpawnError);
    assert.deepEqual(await quiet.run("./here b", { cwd: dir }).json(), ["b"]);
    assert.deepEqual(
      await quiet.run("here", { env: { pAtH: `${dir};${process.env.PATH}` } }).json(),
      [],
    );
  },
);

it("unsets a variable in any case, and finds cmd with none", needs.windows, async () => {
  assert.deepEqual(await quiet.run(tool("env", "OS"), { env: { os: null } }).json(), [null]);
  assert.equal(await quiet.run(["cmd", "/c", "echo", "a"], { clearEnv: true }).text(), "a");
});

it("stops all that is under cmd", needs.windows, async () => {
  await becomeGone(pidsIn((await quiet.wait(["cmd", "/c", ...tool("family")], "up")).match.before));
});

it(
  "ends commands when the script is killed",
  needs.windows,
  process.env.RUNWELL_PORTABLE && "needs FFI",
  async (dir) => {
    const code = `await quiet.run(${JSON.stringify(tool("family"))}, { stdout: "inherit" });`;
    const proc = await quiet.start(program(dir, code));
    const pids = pidsIn((await proc.expect("up")).before);
    proc.kill("SIGKILL");
    await becomeGone(pids);
  },
);

it(
  "reports a status above 255",
  needs.windows,
  isBun && process.env.RUNWELL_PORTABLE && "needs FFI on Bun",
  async () => {
    assert.equal((await quiet.tryRun(tool("exit", 300))).exitCode, 300);
  },
);

it("gives a line to cmd as it is, but no value", needs.windows, async () => {
  assert.deepEqual(await quiet.run('echo "a b"& echo %OS%', { shell: "cmd" }).lines(), [
    '"a b"',
    "Windows_NT",
  ]);
  await failure(quiet.$({ shell: "cmd" })`echo ${"a"}`, TypeError, /POSIX shell/);
});

it("says what Windows lacks, and warns of lost backslashes", needs.windows, async () => {
  for (
    const options of [{ user: "a" }, { umask: 0 }, { limits: { openFiles: 9 } }, {
      stdin: "closed",
    }]
  ) {
    await failure(quiet.run(tool("args"), options), TypeError, /Windows lacks/);
  }
  await failure(quiet.run(tool("args"), { pty: { required: true } }), SpawnError, /Windows lacks/);
  if (!await quiet.which("sh")) {
    await failure(quiet.run("for a in b; do :; done"), TypeError, /shell is needed for for/);
  }
  const printer = warnings();
  await quiet.run("echo 'C:\\dir'", { printer });
  assert.deepEqual(printer.seen, []);
  await quiet.run("echo C:\\dir", { printer });
  assert.match(printer.seen[0], /backslashes/);
});

it("lets nothing break away from a job", needs.windows, async (dir) => {
  const koffi = createRequire(import.meta.url).resolve("@koromix/koffi-win32-x64");
  const code = `
    const kernel = require(${JSON.stringify(koffi)}).load("kernel32.dll");
    const create = kernel.func(
      "int CreateProcessW(void*, void*, void*, void*, int, int, void*, void*, void*, void*)");
    const [startup, started] = [Buffer.alloc(104), Buffer.alloc(24)];
    startup.writeUInt32LE(startup.length);
    const line = Buffer.from("cmd /c exit\\0", "utf16le");
    const CREATE_BREAKAWAY_FROM_JOB = 0x1000000;
    console.log(create(null, line, null, null, 0, CREATE_BREAKAWAY_FROM_JOB, null, null, startup, started));`;
  const daemon = ["node", writeFile(`${dir}/daemon.cjs`, code)];
  assert.equal(await quiet.run(daemon).text(), "0");
});

it("hides a variable that libuv puts back, if it is set to nothing", needs.windows, async () => {
  const options = { clearEnv: true, env: { PATH: process.env.PATH, USERPROFILE: "" } };
  assert.deepEqual(await quiet.run(tool("env", "OS", "USERPROFILE"), options).json(), [null, ""]);
});

it("opens the editor with no shell, however its path is written", needs.windows, async (dir) => {
  const record = writeFile(
    `${dir}\\record.cjs`,
    "fs = require('fs'); fs.writeFileSync(process.argv.at(-1), process.argv.slice(2, -1).join())",
  );
  const spaced = writeFile(`${dir}\\My Editor\\edit.cmd`, `@node "${record}" %*\r\n`);
  const file = `${dir}\\it's $a & b.txt`;
  const editors = [[`node ${record} -w`, "-w"], [`"${spaced}" --wait`, "--wait"], [spaced, ""]];
  for (const [EDITOR, flags] of editors) {
    await quiet.with({ env: { EDITOR, VISUAL: null } }).editor(file);
    assert.equal(readFile(file), flags);
  }
});

it("stops all of a command that has processGroup", needs.windows, async () => {
  const { match } = await quiet.wait(tool("family"), "up", { processGroup: true });
  await becomeGone(pidsIn(match.before));
});
