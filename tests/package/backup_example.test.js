import assert from "node:assert/strict";
import fs from "node:fs";
import { NODE24, ROOT, tools } from "../support/checkout.js";
import { it, needs, readFile, writeFile } from "../support/harness.js";

const RUNTIMES = { Deno: ["deno", "run", "-A"], Bun: ["bun"], Node: [NODE24] };
/** Each is a program, and a word of its arguments. */
const STEPS = [
  ["git", "--show-toplevel"],
  ["git", "--short"],
  ["git", "archive"],
  ["mkdir", "tree"],
  ["tar", "-xf"],
  ["find", "tree"],
  ["gzip", ""],
];

/** A repository with one commit, and a folder that holds last night's backup of it. */
async function site(dir, runtime) {
  writeFile(`${dir}/repo/notes`, "first\n");
  const git =
    "git init -q && git add . && git -c user.name=t -c user.email=t@example.com commit -m 1";
  await tools.run(git, { cwd: `${dir}/repo` });
  fs.mkdirSync(`${dir}/tmp`);
  const folder = `${dir}/backups`;
  const file = writeFile(`${folder}/backup.tar.gz`, "last night's");
  const env = { TMPDIR: `${dir}/tmp`, PATH: `${dir}/bin:${tools.options.env.PATH}` };
  const argv = [...runtime, `${ROOT}/examples/backup.ts`, folder];
  return {
    folder,
    file,
    backUp: (...args) => tools.tryRun([...argv, ...args], { cwd: `${dir}/repo`, env }),
    /** Until the next call, this step runs `code` in place of its program. */
    async replace([name, word], code) {
      fs.rmSync(`${dir}/bin`, { recursive: true, force: true });
      const real = await tools.which(name);
      const text = `#!/bin/sh\ncase "$*" in *${word}*) ${code};; esac\nexec ${real} "$@"\n`;
      writeFile(`${dir}/bin/${name}`, text, 0o755);
    },
    takeLog() {
      const text = readFile(`${folder}/backup.log`);
      fs.rmSync(`${folder}/backup.log`);
      return text;
    },
    assertTidy(...more) {
      assert.deepEqual(fs.readdirSync(folder).sort(), ["backup.lock", "backup.tar.gz", ...more]);
      assert.deepEqual(fs.readdirSync(`${dir}/tmp`).filter((name) => /^backup/.test(name)), []);
    },
  };
}

for (const [name, runtime] of Object.entries(RUNTIMES)) {
  const skip = needs.program("flock");

  it(`keeps the last backup whichever step fails, on ${name}`, skip, async (dir) => {
    const { file, backUp, replace, takeLog, assertTidy } = await site(dir, runtime);
    for (const step of STEPS) {
      await replace(step, "echo half; echo broken >&2; exit 70");
      const { exitCode, stderr } = await backUp();
      assert.equal(exitCode, 1, step.join(" "));
      assert.match(stderr, /broken/);
      assert.match(takeLog(), /\tbroken\n[^]*exit status 70 \(failed\)/);
      assert.equal(readFile(file), "last night's");
      assertTidy(...step[0] === "gzip" ? ["backup.tar.gz.partial"] : []);
    }
    await replace(["gzip", ""], "echo half; kill $PPID; exec sleep 60");
    assert.equal((await backUp()).signal, "SIGTERM");
    assert.match(takeLog(), /script got SIGTERM/);
    assert.equal(readFile(file), "last night's");
    await replace(["gzip", ""], ":");
    assert.equal((await backUp()).exitCode, 0);
    assert.match(takeLog(), /Saved 1 files/);
    assertTidy();
  });

  it(`backs up silently, but not in a rehearsal or under a lock, on ${name}`, skip, async (dir) => {
    const { folder, file, backUp, takeLog, assertTidy } = await site(dir, runtime);
    assert.match((await backUp("--dry-run")).stdout, /^Would back up/);
    assert.deepEqual(fs.readdirSync(folder), ["backup.tar.gz"]);
    const fd = fs.openSync(`${folder}/backup.lock`, "a");
    await tools.run("flock -n 3", { fds: { 3: { fd } } });
    const refused = await backUp();
    fs.closeSync(fd);
    assert.equal(refused.exitCode, 1);
    assert.match(refused.stderr, /backup.lock is locked already/);
    assert.equal(readFile(file), "last night's");
    const { exitCode, output } = await backUp();
    assert.deepEqual([exitCode, output], [0, ""]);
    assert.equal(await tools.run(["tar", "-xzOf", file, "notes"]).text(), "first");
    assert.match(takeLog(), /Saved 1 files of revision/);
    assertTidy();
  });
}
