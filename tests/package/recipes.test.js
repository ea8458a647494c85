// Runs the code of docs/recipes.md as it stands there, in a project that has the built package.
import assert from "node:assert/strict";
import { once } from "node:events";
import fs from "node:fs";
import net from "node:net";
import os from "node:os";
import process from "node:process";
import { NODE24, ROOT, tools } from "../support/checkout.js";
import { becomeGone, it, needs, readFile, writeFile } from "../support/harness.js";
import { withClosedPort, withSshd } from "../support/sshd.js";

const RUNTIMES = {
  Deno: { run: ["deno", "run", "-A"], test: ["deno", "test", "-A", "--no-check"] },
  Bun: { run: ["bun"], test: ["bun", "test", "--timeout=60000"] },
  Node: { run: [NODE24], test: [NODE24, "--test"] },
};

/** Saves each sample under the name in its first line, and gives a runner for that folder. */
function project(dir) {
  const samples = readFile(`${ROOT}/docs/recipes.md`).matchAll(/^```ts\n(\/\/ (\S+)\n[^]*?)^```/gm);
  for (const [, code, name] of samples) writeFile(`${dir}/${name}`, code);
  const manifest = { version: "1.0.0", type: "module", scripts: { test: "test ! -e broken" } };
  writeFile(`${dir}/package.json`, JSON.stringify({ ...manifest, dependencies: { runwell: "*" } }));
  fs.mkdirSync(`${dir}/node_modules`);
  fs.symlinkSync(`${ROOT}/npm/dist`, `${dir}/node_modules/runwell`);
  // Under this variable, `node --test` takes itself for a test file, and runs nothing.
  return tools.with({ cwd: dir, env: { NODE_TEST_CONTEXT: null } });
}

async function freePorts(count) {
  const servers = Array.from({ length: count }, () => net.createServer().listen(0, "127.0.0.1"));
  await Promise.all(servers.map((server) => once(server, "listening")));
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => once(server.close(), "close")));
  return ports;
}

for (const [name, runtime] of Object.entries(RUNTIMES)) {
  it(`runs the cron job on ${name}`, needs.program("flock"), async (dir) => {
    const { run, tryRun } = project(dir);
    const backup = [...runtime.run, "backup.ts"];
    writeFile(`${dir}/uploads/photo`, "pixels");
    assert.equal((await run(backup)).output, "");
    assert.match(readFile(`${dir}/backups/log`), /Running tar cz uploads[^]*The backup is done/);

    const locked = await tryRun(["flock", "backups/lock", ...backup]);
    assert.equal(locked.exitCode, 1);
    assert.match(locked.stderr, /backups.lock is locked already/);

    fs.rmSync(`${dir}/uploads`, { recursive: true });
    const failed = await tryRun(backup);
    assert.equal(failed.exitCode, 1);
    assert.match(failed.stderr, /uploads: Cannot stat/);
    assert.equal(await run("tar xzOf backups/uploads.tgz").text(), "pixels");
  });

  it(`runs the release on ${name}`, async (dir) => {
    const env = { HOME: dir, npm_config_offline: "true", npm_config_update_notifier: "false" };
    const { run, tryRun } = project(`${dir}/work`).with({ env });
    await run(`
      git config --global user.name t; git config --global user.email t@example.com
      git init --bare ../origin; git init; git remote add origin ../origin
      printf '%s\\n' broken node_modules deno.lock >.gitignore
      git add .; git commit -m 1; git push -u origin HEAD`);
    const release = (...args) => tryRun([...runtime.run, "release.ts", "1.1.0", ...args]);
    const tags = () => run("git tag; git -C ../origin tag").lines();

    const rehearsal = await release("--dry-run");
    assert.match(rehearsal.stderr, /Running npm test[^]*\(dry run\) git push/);
    assert.deepEqual(await tags(), []);

    writeFile(`${dir}/work/broken`, "");
    assert.equal((await release()).exitCode, 1);
    assert.deepEqual(await tags(), []);

    fs.rmSync(`${dir}/work/broken`);
    const result = await release();
    assert.deepEqual(await tags(), ["v1.1.0", "v1.1.0"], result.output);
  });

  it(`runs the dev stack on ${name}`, needs.program("redis-server"), async (dir) => {
    const { start } = project(dir);
    const api = `import http from "node:http";
      http.createServer((_, response) => response.end(String(process.pid)))
        .listen(process.env.PORT, "127.0.0.1");`;
    writeFile(`${dir}/api.js`, api);

    for (const ending of ["Ctrl-C", "crash"]) {
      const [PORT, REDIS_PORT] = await freePorts(2);
      const stack = await start([...runtime.run, "dev.ts"], { env: { PORT, REDIS_PORT } });
      try {
        const db = Number((await stack.expect(/\[db\].* pid=(\d+),/)).groups[1]);
        await stack.expect("Ready at");
        const apiPid = Number(await (await fetch(`http://127.0.0.1:${PORT}/`)).text());
        if (ending === "crash") process.kill(db, "SIGKILL");
        else stack.kill("SIGINT");
        const result = await stack.exited;
        if (ending === "crash") assert.match(result.stderr, /SignalError[^]*redis-server/);
        assert.equal(result.signal ?? result.exitCode, ending === "crash" ? 1 : "SIGINT");
        await becomeGone([db, apiPid]);
      } finally {
        await stack.stop();
      }
    }
  });

  it(`runs the fleet deploy on ${name}`, needs.program("sshd"), async (dir) => {
    const { run, tryRun, which } = project(`${dir}/local`);
    writeFile(`${dir}/local/install.sh`, '#!/bin/sh\necho "$TOKEN" | tee token\n', 0o755);
    await run("tar czf app.tgz install.sh");
    // sshd starts a command in the account's real home, whatever HOME says.
    const inFolder = { ForceCommand: `cd ${dir} && exec sh -c "$SSH_ORIGINAL_COMMAND"` };

    await withClosedPort((closedPort) =>
      withSshd(dir, async (_, { port, identity, options }) => {
        const config = [
          `Host down\nPort ${closedPort}`,
          `Host *\nHostName 127.0.0.1\nPort ${port}\nUser ${os.userInfo().username}`,
          `IdentityFile ${identity}`,
          ...Object.entries(options).map(([key, value]) =>
            `${key} ${value === true ? "yes" : value}`
          ),
        ];
        writeFile(`${dir}/ssh_config`, config.join("\n"));
        const ssh = `#!/bin/sh\nexec ${await which("ssh")} -F ${dir}/ssh_config "$@"\n`;
        writeFile(`${dir}/bin/ssh`, ssh, 0o755);

        const env = { TOKEN: "t0ken", PATH: `${dir}/bin:${tools.options.env.PATH}` };
        const result = await tryRun([...runtime.run, "deploy.ts", "down", "web1"], { env });
        assert.match(result.stderr, /1 of 2 jobs failed.*\n.*down/);
        assert.equal(result.exitCode, 1);
        assert.equal(readFile(`${dir}/current/token`), "t0ken\n");
        assert.doesNotMatch(result.output, /t0ken/);
      }, inFolder)
    );
  });

  it(`runs the tests of a CLI on ${name}`, needs.libc, async (dir) => {
    const { output } = await project(dir).run([...runtime.test, "./greet.test.ts"]);
    assert.match(output, /\b3 pass|\bpass 3\b/);
  });
}
