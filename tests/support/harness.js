// What the conformance tests share. It runs unchanged on every runtime.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import process from "node:process";
import nodeTest from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { createRunner, script } from "runwell";

export { screen } from "./screen.js";

export const isBun = process.versions.bun !== undefined;
export const isDeno = process.versions.deno !== undefined;
const isLinux = process.platform === "linux";
const isMacos = process.platform === "darwin" || Boolean(process.env.RUNWELL_IMITATE_MACOS);
const hasLibc = isLinux && !isMacos && !process.env.RUNWELL_PORTABLE &&
  !/^2\.[0-7]\./.test(process.versions.deno);

/** macOS has no such program, and could not find a `sleep` that had left both parent and group. */
export const SETSID = isMacos ? "" : "setsid";

export const quiet = createRunner({ printer: "null" });

function installed(name) {
  return `${process.env.PATH}:/usr/sbin`.split(":").some((dir) => fs.existsSync(`${dir}/${name}`));
}

/** Each is the reason for a skip, or false. */
export const needs = {
  libc: !hasLibc && "needs libc",
  pty: !hasLibc && !isBun && !(isMacos && !process.env.RUNWELL_PORTABLE) && "needs libc, for a pty",
  linux: !isLinux && "needs Linux",
  /** The imitation of macOS has Linux's kernel and programs, but the library does not look there. */
  proc: (!isLinux || isMacos) && "needs the library to read /proc",
  memoryLimit: isMacos && "needs a limit on memory",
  macos: !isMacos && "is about macOS alone",
  deno: !isDeno && "is about Deno alone",
  bun: !isBun && "is about Bun alone",
  node: (isBun || isDeno) && "is about Node alone",
  windows: process.platform !== "win32" && "is about Windows alone",
  posix: process.platform === "win32" && "needs POSIX",
  root: process.getuid?.() !== 0 && "needs root",
  /** macOS ships bash 3.2. */
  get bash5() {
    return spawnSync("bash", ["-c", "((BASH_VERSINFO >= 5))"]).status !== 0 && "needs bash 5";
  },
  /** dash has pipefail from 0.5.13 on. */
  get dash() {
    return spawnSync("dash", ["-c", "set -o pipefail"]).status !== 2 &&
      "needs a dash with no pipefail";
  },
  get namespaces() {
    return spawnSync("unshare", ["--mount", "--pid", "--fork", "true"]).status !== 0 &&
      "needs to make namespaces";
  },
  program: (name) => !installed(name) && `needs ${name}`,
};

function removeFolder(dir) {
  try {
    // Windows refuses for a moment after the last process in a folder has ended.
    fs.rmSync(dir, { recursive: true, force: true, maxRetries: 10 });
  } catch (error) {
    // Under Wine, Bun fails to remove some nested folders.
    if (!isBun || !needs.posix) throw error;
  }
}

/** The reason goes into the name, as not every runtime reports it. `body` gets an empty folder. */
export function it(name, ...rest) {
  const body = rest.pop();
  const reason = rest.find(Boolean);
  if (reason) return void nodeTest(`${name} [skipped: ${reason}]`, { skip: true }, () => {});
  nodeTest(name, { timeout: Number(process.env.TEST_TIMEOUT ?? 120_000) }, async () => {
    const dir = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), "rw-test-")));
    try {
      await body(dir);
    } finally {
      removeFolder(dir);
    }
  });
}

/** The error that `promise` rejects with, which must be of this class and match these patterns. */
export async function failure(promise, type, ...patterns) {
  const error = await promise.then(() => assert.fail("it did not reject"), (error) => error);
  if (!(error instanceof type)) throw error;
  for (const pattern of patterns) assert.match(error.message, pattern);
  return error;
}

/** Holds the whole script, event loop and all. */
export const block = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);

export function gate() {
  let open;
  const opened = new Promise((resolve) => open = resolve);
  return { open, opened };
}

export async function collect(iterable) {
  const all = [];
  for await (const item of iterable) all.push(item);
  return all;
}

export function writeFile(file, text, mode = 0o644) {
  fs.mkdirSync(path.dirname(file), { recursive: true });
  fs.writeFileSync(file, text, { mode });
  return file;
}

export const readFile = (file) => fs.readFileSync(file, "utf8");
export const fixture = (name) => fileURLToPath(new URL(`../fixtures/${name}`, import.meta.url));
export const pidsIn = (text) => text.match(/\d+/g).map(Number);

/** A zombie that init has yet to reap is not alive. */
export function isAlive(pid) {
  try {
    if (isLinux) return !/\) [ZX] /.test(readFile(`/proc/${pid}/stat`));
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

export function assertGone(pids) {
  assert.ok(pids.length > 0);
  assert.deepEqual(pids.filter(isAlive), []);
}

let scripts = 0;

/** The command for a script of its own, with the library's exports in scope. */
export function program(dir, code, runtimeArgs = isDeno ? ["-A", "--quiet"] : []) {
  const names = "$, command, createRunner, editor, onExit, pager, pipe, quote, run, secret, ssh, " +
    "lock, runSync, sh, start, sudo, tempDir, test, tryRun, wait, within";
  const head = `import { ${names} } from ${JSON.stringify(import.meta.resolve("runwell"))};\n` +
    "const quiet = createRunner({ printer: 'null' });\n";
  const file = writeFile(`${dir}/script${++scripts}.mjs`, head + code);
  // With no leave to read, Deno finds the source's dependencies only through its configuration.
  // Without one, Deno 2.5 can also hang in loading the parser (src/runtime/load_parser.ts).
  const config = isDeno && (!runtimeArgs.includes("-A") || Deno.version.deno.startsWith("2.5."))
    ? ["--config", fixture("../../deno.json")]
    : [];
  return script(file, [], { runtimeArgs: [...config, ...runtimeArgs] });
}

/** For processes that something other than this script's own run is ending. */
export async function becomeGone(pids) {
  assert.ok(pids.length > 0);
  for (const end = Date.now() + 20_000; pids.some(isAlive) && Date.now() < end;) await sleep(10);
  const left = pids.filter(isAlive);
  for (const pid of left) process.kill(pid, "SIGKILL");
  assert.deepEqual(left, []);
}

/** A printer that keeps the warnings in its `seen`. */
export function warnings() {
  const seen = [];
  return { seen, warn: (_, message) => void seen.push(message) };
}
