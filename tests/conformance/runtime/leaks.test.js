import assert from "node:assert/strict";
import { it, needs, program, quiet } from "../../support/harness.js";

/** What a script that has run `code` still has open, of the files whose paths match `pattern`. */
async function leftOpen(cwd, code, pattern) {
  const list = `const fs = await import("node:fs");
    const target = (fd) => { try { return fs.readlinkSync("/proc/self/fd/" + fd); } catch {} };
    console.log(JSON.stringify(fs.readdirSync("/proc/self/fd").map(target).filter(Boolean)));`;
  const open = await quiet.run(program(cwd, `${code}\n${list}`), { cwd }).json();
  assert.ok(open.length >= 3);
  return open.filter((path) => pattern.test(path));
}

it("closes the files of a run, however it ends", needs.linux, async (dir) => {
  const code = `const stdout = { file: "out.data" };
    await quiet.run("true", { stdout });
    await quiet.tryRun("false", { stdin: stdout, stderr: [{ file: "err.data" }, "capture"] });
    await quiet.run("sleep 99", { stdout, timeout: 20 }).catch(() => {});
    await quiet.run("true", { stdout, stderr: { file: "no/dir" } }).catch(() => {});`;
  assert.deepEqual(await leftOpen(dir, code, /\.data$/), []);
});

it("closes both sides of a pty, however the run ends", needs.libc, async (dir) => {
  const code = `await quiet.run("true", { pty: true });
    await quiet.tryRun("sleep 99", { pty: true, timeout: 20 });
    await quiet.run(["no-such"], { pty: true }).catch(() => {});`;
  assert.deepEqual(await leftOpen(dir, code, /^\/dev\/(pts|ptmx)/), []);
});
