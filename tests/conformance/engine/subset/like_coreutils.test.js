import assert from "node:assert/strict";
import fs from "node:fs";
import process from "node:process";
import fc from "fast-check";
import { SpawnError, TimeoutError } from "runwell";
import { fake } from "runwell/testing";
import { failure, it, needs, quiet, readFile, writeFile } from "../../../support/harness.js";

const own = quiet.with({ shell: false, env: { PATH: "/no/such/folder" } });
const NAMES = ("a x d d/ d/a d/e d/. e e/ new new/ new/deep a/b to-a to-d to-d/a dangling '' " +
  "./a d/../x *.txt /dev/null").split(" ");
const FLAGS = {
  rm: ["", "-f", "-r", "-rf", "-R --force --"],
  mkdir: ["", "-p"],
  cp: ["", "-r", "-R -f", "-p", "-a"],
  mv: ["", "-f"],
  cat: ["", "-"],
  touch: ["", "-c"],
};
const names = (minLength, maxLength) =>
  fc.array(fc.constantFrom(...NAMES), { minLength, maxLength });
const command = fc.constantFrom(...Object.keys(FLAGS), "cp", "cp", "mv").chain((name) =>
  fc.tuple(fc.constantFrom(...FLAGS[name]), fc.oneof(names(2, 2), names(0, 3)))
    .map(([flags, operands]) => [name, flags, ...operands].join(" "))
).filter((text) => !text.includes("/dev/") || /^(cat|cp +\/dev\/null \w+$)/.test(text));
const LONG_AGO = 1e9;

function setUp(root) {
  fs.rmSync(root, { recursive: true, force: true });
  for (const name of ["a", "x", "b.txt", "c.txt", "d/a", "d/e/f"]) {
    writeFile(`${root}/${name}`, `${name}\n`, name === "x" ? 0o750 : 0o644);
    fs.utimesSync(`${root}/${name}`, LONG_AGO, LONG_AGO);
  }
  fs.mkdirSync(`${root}/e`, 0o700);
  const links = { "to-a": "a", "to-d": "d", dangling: "gone", "d/e/up": "../../e" };
  for (const [name, target] of Object.entries(links)) fs.symlinkSync(target, `${root}/${name}`);
}

function describeTree(file) {
  const stats = fs.lstatSync(file);
  if (stats.isSymbolicLink()) return fs.readlinkSync(file);
  if (stats.isFile()) return `${stats.mode} ${stats.mtimeMs === LONG_AGO * 1000} ${readFile(file)}`;
  const entries = fs.readdirSync(file).map((name) => [name, describeTree(`${file}/${name}`)]);
  return { mode: stats.mode, ...Object.fromEntries(entries) };
}

it("does to files what GNU coreutils do", needs.linux, async (dir) => {
  const cwd = `${dir}/work`;
  const outcome = async (runner, text) => {
    setUp(cwd);
    const { stdout, stderr, exitCode } = await runner.tryRun(text, { cwd, input: "input\n" });
    const complains = exitCode !== 0 && stderr !== "";
    return [{ text, stdout, exitCode, complains, files: describeTree(cwd) }, stderr];
  };
  for (const text of fc.sample(command, { seed: 1, numRuns: Number(process.env.CASES ?? 250) })) {
    const [expected, complaint] = await outcome(quiet, text);
    const [actual, ours] = await outcome(own, text);
    // GNU's cp finds this out only when it has copied a part.
    if (complaint.includes("into itself")) assert.equal(actual.exitCode, 1, text);
    else assert.deepEqual(actual, expected, JSON.stringify([text, complaint, ours]));
  }
});

it("uses the program where PATH has one, and touches nothing under fake()", async (cwd) => {
  writeFile(`${cwd}/bin/rm`, "#!/bin/sh\necho real $1\n", 0o755);
  assert.equal(await own.run("PATH=bin rm -v; rm -f a", { cwd }).text(), "real -v");
  const adapter = fake().on("rm -r bin", {});
  await own.run("true && rm -r bin", { cwd, adapter });
  await own.run("rm -r bin", { cwd, dryRun: true });
  assert.deepEqual([adapter.calls.length, fs.readdirSync(cwd)], [1, ["bin"]]);
});

it("stops cat at a deadline, and never blocks on a FIFO", async (cwd) => {
  await quiet.run("mkfifo fifo", { cwd });
  await failure(own.run("cp fifo copy", { cwd }), SpawnError, /no plain file/);
  const proc = await own.start("cat | cat; touch ran", { cwd });
  await proc.sendLine("hello");
  await proc.expect("hello");
  await proc.stop();
  await failure(own.run("/bin/sleep 99 | cat; touch ran", { cwd, timeout: 50 }), TimeoutError);
  assert.deepEqual(fs.readdirSync(cwd), ["fifo"]);
});

const OTHER_DISK = "/dev/shm";

it("moves a folder to another file system", needs.linux, async (dir) => {
  const other = fs.mkdtempSync(`${OTHER_DISK}/rw-test-`);
  try {
    setUp(`${dir}/work`);
    const before = describeTree(`${dir}/work`);
    await own.$({ cwd: dir })`mv work ${other}`;
    assert.deepEqual([describeTree(`${other}/work`), fs.readdirSync(dir)], [before, []]);
  } finally {
    fs.rmSync(other, { recursive: true });
  }
});
