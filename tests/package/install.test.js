import assert from "node:assert/strict";
import { once } from "node:events";
import fs from "node:fs";
import http from "node:http";
import os from "node:os";
import process from "node:process";
import { after } from "node:test";
import { NODE24, ROOT, tools } from "../support/checkout.js";
import { it, needs, readFile, writeFile } from "../support/harness.js";

const WORKS = `fake A B via ${needs.libc ? "no pty" : "pty"}`;
const NPM_INSTALL = ["npm", "install", "--no-audit", "--no-fund", "--prefer-offline"];
const PNPM = "pnpm@12.30.1";

const store = fs.mkdtempSync(`${os.tmpdir()}/rw-pack-`);
after(() => fs.rmSync(store, { recursive: true }));

async function pack(folder, name) {
  const cwd = `${store}/${name}`;
  fs.mkdirSync(cwd);
  const printed = await tools.run(["npm", "pack", "--ignore-scripts", folder], { cwd }).lines();
  return `${cwd}/${printed.at(-1)}`;
}

/** The package to publish, and the one with the source that a git URL gives. */
const tarball = await pack(`${ROOT}/npm/dist`, "built");
const withSource = await pack(ROOT, "whole");

async function project(cwd, install) {
  fs.cpSync(`${ROOT}/npm/consumer`, cwd, { recursive: true });
  writeFile(`${cwd}/package.json`, '{ "private": true, "type": "module" }');
  const runner = tools.with({ cwd });
  await runner.run(install);
  return runner;
}

it("installs from the tarball with npm, for Node and Deno", async (dir) => {
  const { run } = await project(dir, [...NPM_INSTALL, tarball]);
  for (const runtime of [["node"], [NODE24], ["deno", "run", "-A"]]) {
    assert.equal(await run([...runtime, "check.mjs"]).text(), WORKS);
  }
  for (const [, link] of readFile(`${ROOT}/README.md`).matchAll(/\]\(([\w/.]+)[#)]/g)) {
    assert.ok(fs.existsSync(`${dir}/node_modules/runwell/${link}`), link);
  }
  assert.equal(await run([NODE24, "check.cjs"]).text(), "required");
  if (process.features.require_module) assert.equal(await run("node check.cjs").text(), "required");
  writeFile(`${dir}/bare.mts`, 'export * from "runwell";');
  await run("tsc --noEmit --strict --module nodenext --target es2022 bare.mts");
  fs.mkdirSync(`${dir}/node_modules/@types`);
  fs.symlinkSync(`${ROOT}/node_modules/@types/node`, `${dir}/node_modules/@types/node`);
  await run("tsc --noEmit --strict --module nodenext --target es2022 --lib es2022 types.mts");
});

it("asks each kind of question with the newest dependencies", needs.pty, async (dir) => {
  const { start } = await project(dir, [...NPM_INSTALL.slice(0, -1), "--no-package-lock", tarball]);
  const dialogue = [
    ['await ask("Name?")', "Name?", "a😀\r"],
    ['await ask("Notes?", { multiline: true })', "Notes?", "one 😀\rtwo", "\r", "\r"],
    ['(await password("Key?")).reveal()', "Key?", "hush\r"],
    ['await confirm("Sure?")', "Sure?", "y"],
    ['await select("Which?", ["x", "y"])', "Which?", "\x1b[B", "\r"],
    ['await select("Some?", ["x", "y"], { multiple: true })', "Some?", " ", "\r"],
  ];
  const code = `import { ask, confirm, password, select } from "runwell/ui";
    console.log("got", JSON.stringify([${dialogue.map(([call]) => call)}]));`;
  const options = { pty: true, env: { TERM: "xterm", NO_COLOR: 1 }, timeout: "1m" };
  const proc = await start(["node", writeFile(`${dir}/ask.js`, code)], options);
  for (const [, question, ...keys] of dialogue) {
    await proc.expect(question);
    for (const key of keys) {
      await proc.send(key);
      if (key.includes("two")) await proc.expect("two");
    }
  }
  const { groups } = await proc.expect(/got (.*)\n/);
  assert.deepEqual(JSON.parse(groups[1]), ["a😀", "one 😀\ntwo", "hush", true, "y", ["x"]]);
  await proc.done();
});

it("parses a line where code from strings, or `require` of a module, is forbidden", async (dir) => {
  const { run } = await project(dir, [...NPM_INSTALL, tarball]);
  writeFile(
    `${dir}/line.js`,
    'import { run } from "runwell"; await run("true && echo ran", { printer: "quiet" });',
  );
  for (const node of ["node", NODE24]) {
    const flags = ["--disallow-code-generation-from-strings", "--no-experimental-require-module"];
    assert.equal(await run([node, ...flags, "line.js"]).text(), "ran");
  }
});

it("runs from a clone that a script in another folder imports by its path", async (cwd) => {
  writeFile(
    `${cwd}/line.mjs`,
    `import { run } from "${ROOT}/mod.ts"; await run("true && echo ran", { printer: "quiet" });`,
  );
  for (const runtime of [["deno", "run", "-A"], ["bun", "--no-install"], [NODE24]]) {
    assert.equal(await tools.run([...runtime, "line.mjs"], { cwd }).text(), "ran");
  }
  writeFile(`${cwd}/import.mjs`, `import "${ROOT}/mod.ts";`);
  await tools.run("deno run --no-prompt import.mjs", { cwd });
});

it("installs from either tarball with Bun", async (dir) => {
  for (const [name, file] of Object.entries({ tarball, withSource })) {
    const { run } = await project(`${dir}/${name}`, ["bun", "add", "--omit=optional", file]);
    assert.equal(await run("bun check.mjs").text(), "fake A B via pty");
  }
});

it("installs from either tarball with pnpm, which runs no install script", async (dir) => {
  await tools.run([...NPM_INSTALL, "--prefix", `${dir}/tool`, PNPM]);
  const add = [`${dir}/tool/node_modules/.bin/pnpm`, "add", "--store-dir", `${dir}/store`];
  for (const [name, file] of Object.entries({ tarball, withSource })) {
    const { run } = await project(`${dir}/${name}`, [...add, file]);
    assert.equal(await run("node check.mjs").text(), WORKS);
  }
});

it("runs on the portable path without the optional dependency", async (dir) => {
  const { run } = await project(dir, [...NPM_INSTALL, "--omit=optional", tarball]);
  assert.equal(await run("node check.mjs").text(), "fake A B via no pty");
});

it("names the peer that screen() needs", needs.libc, async (dir) => {
  const { run } = await project(dir, [...NPM_INSTALL, tarball]);
  writeFile(
    `${dir}/screen.js`,
    `import { start } from "runwell"; import { screen } from "runwell/testing";
    await screen(await start("true", { pty: true })).catch((error) => console.log(error.message));`,
  );
  for (const runtime of ["node", "bun --no-install", "deno run -A"]) {
    assert.match(await run(`${runtime} screen.js`).text(), /npm install .* @xterm\/headless$/);
  }
});

it("finds that peer from a copy that Deno loads by URL, as from JSR", needs.libc, async (dir) => {
  const server = http.createServer((request, response) => {
    response.setHeader("content-type", "application/typescript");
    // `deno publish` gives each import of a dependency its prefix.
    fs.readFile(ROOT + request.url, "utf8", (_, text = "") => {
      response.end(text.replace('import("fast-string-width")', 'import("npm:fast-string-width")'));
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const url = `http://127.0.0.1:${server.address().port}`;
  try {
    const { run } = await project(dir, [...NPM_INSTALL, "unbash", "fast-string-width"]);
    writeFile(
      `${dir}/screen.js`,
      `import { start } from "${url}/mod.ts"; import { screen } from "${url}/src/testing/mod.ts";
      const shown = screen(await start(["echo", "seen"], { pty: true, printer: "null" }));
      console.log(await shown.then((it) => it.expect("seen").then(it.text), (error) => error.message));`,
    );
    const deno = `deno run -A --quiet --no-lock --reload=${url} screen.js`;
    const [advice] = /deno add .*/.exec(await run(deno).text());
    await run(advice);
    assert.equal(await run(deno).text(), "seen");
  } finally {
    server.close();
  }
});

it("installs from git", async (dir) => {
  const { run } = await project(dir, [...NPM_INSTALL, `git+file://${ROOT}`]);
  for (const runtime of ["node", "bun", "deno run -A"]) {
    assert.equal(await run(`${runtime} check.mjs`).text(), WORKS);
  }
});

it("runs any line after the script has removed its own node_modules", async (dir) => {
  const code = `import fs from "node:fs"; import { $ } from "runwell";
    fs.rmSync("node_modules", { recursive: true });
    await $({ printer: "quiet" })\`[[ \${"a b"} ]] && echo ran\`;`;
  const ways = [[tarball, ["node"]], [tarball, ["deno", "run", "-A"]], [tarball, ["bun"]], [
    withSource,
    ["bun", "--no-install"],
  ]];
  for (const [index, [file, runtime]] of ways.entries()) {
    const { run } = await project(`${dir}/${index}`, [...NPM_INSTALL, "--ignore-scripts", file]);
    writeFile(`${dir}/${index}/remove.js`, code);
    assert.equal(await run([...runtime, "remove.js"]).text(), "ran");
  }
});

const app = `${store}/app`;
const builder = await project(app, [...NPM_INSTALL, tarball]);
fs.copyFileSync(`${ROOT}/examples/backup.ts`, `${app}/backup.ts`);
const assertBacksUp = async (argv) => assert.match(await tools.run(argv).text(), /^Backed up/);

it("works beside a second installed copy, and refuses that copy's values", async () => {
  fs.cpSync(`${app}/node_modules/runwell`, `${app}/node_modules/second`, { recursive: true });
  writeFile(
    `${app}/copies.js`,
    `import * as one from "runwell"; import * as two from "second";
    const calls = [[two.sh\`true\`], [["echo", two.secret("hunter22")]],
      ["true", { env: { A: two.secret("a") } }], ["cat", { input: two.secret("a") }]];
    for (const call of calls) await one.run(...call).catch((error) => console.log(error.message));
    for (const [index, copy] of [one, two, one].entries()) {
      copy.onExit(() => copy.run(["echo", index], { printer: "quiet" }));
    }
    await two.run("kill $PPID; sleep 99", { printer: "null" });`,
  );
  for (const runtime of ["node", "bun --no-install", "deno run -A"]) {
    const result = await builder.tryRun(`${runtime} copies.js`);
    const lines = result.lines().map((line) => /another installed copy/.test(line) ? "copy" : line);
    assert.deepEqual([result.signal, lines.join()], ["SIGTERM", "copy,copy,copy,copy,2,1,0"]);
  }
});

it("has the npm package's own name in its hover docs", async () => {
  const search = ["grep", "-rhoE", "--include=*.d.ts", '\\* import .* from "[^"]*runwell[^"]*"'];
  const imports = await builder.run([...search, "node_modules/runwell"]).lines();
  const names = new Set(imports.map((line) => line.split('"')[1]));
  assert.deepEqual([...names].sort(), ["runwell", "runwell/testing", "runwell/ui"]);
});

it("runs the backup example bundled, and compiled by Bun", async () => {
  await builder.run("bun build --target=bun --outfile=bun.js backup.ts");
  await builder.run("bun build --target=node --outfile=node.mjs backup.ts");
  await builder.run("bun build --compile --outfile=by_bun backup.ts");
  await assertBacksUp(["bun", `${app}/bun.js`]);
  await assertBacksUp(["node", `${app}/node.mjs`]);
  await assertBacksUp([`${app}/by_bun`]);
});

it("keeps the pty in a CommonJS bundle", needs.libc, async () => {
  writeFile(
    `${app}/tty.js`,
    `import { run } from "runwell";
    run("test -t 1 && echo pty", { pty: { required: true }, printer: "quiet" });`,
  );
  await builder.run("esbuild tty.js --bundle --platform=node --format=cjs --outfile=tty.cjs");
  assert.equal(await builder.run("node tty.cjs").text(), "pty");
});

it("runs a script from an executable that Bun compiled", async () => {
  writeFile(
    `${app}/outer.js`,
    `import { run, script } from "runwell";
    if (process.argv.length > 2) console.log("started again");
    else await run(script({ code: "console.log('inner')" }), { printer: "quiet" });`,
  );
  await builder.run("bun build --compile outer.js");
  assert.equal(await builder.run("./outer").text(), "inner");
});

// Deno downloads the runtime that it puts around the code. That one is not on npm.
const COMPILE = "deno compile -A --no-check -o by_deno backup.ts";
const compiled = await builder.tryRun(COMPILE);
const offline = compiled.failed && /dl\.deno\.land/.test(compiled.stderr);

it(
  "runs the backup example compiled by Deno",
  offline && "needs Deno's download site",
  async () => {
    assert.ok(compiled.success, compiled.stderr);
    await assertBacksUp([`${app}/by_deno`]);
  },
);

it("has Deno compile the example around a stand-in for its runtime", needs.linux, async () => {
  await builder.run(COMPILE.replace("by_deno", "hollow"), { env: { DENORT_BIN: "/bin/true" } });
  const embedded = fs.readFileSync(`${app}/hollow`);
  for (const text of ["Would back", "function createRunner", "function overSsh"]) {
    assert.ok(embedded.includes(text), text);
  }
});

it("satisfies publint and deno publish", async () => {
  for (const file of [tarball, withSource]) {
    assert.match(await tools.run(["publint", "--strict", file]).text(), /All good/);
  }
  await tools.run("deno publish --dry-run --allow-dirty");
});

it("holds no path of the machine that built it", async (cwd) => {
  await tools.run(["tar", "-xzf", withSource], { cwd });
  const found = await tools.run(["grep", "-rlE", `${ROOT}/|sourceMappingURL`, "."], {
    cwd,
    okExitCodes: [0, 1],
  });
  assert.deepEqual(found.lines(), []);
});

it("has the same exports on npm and JSR", async () => {
  const [npm, jsr] = ["package.json", "deno.json"].map((file) =>
    JSON.parse(readFile(`${ROOT}/${file}`))
  );
  assert.equal(npm.version, jsr.version);
  assert.deepEqual(Object.keys(npm.exports), Object.keys(jsr.exports));
  for (const [name, source] of Object.entries(jsr.exports)) {
    assert.equal(npm.exports[name].bun, source);
    const code = `console.log(Object.keys(await import("${source}")).join())`;
    const built = await import(`${ROOT}/${npm.exports[name].default}`);
    assert.equal(await tools.run(["deno", "eval", code]).text(), Object.keys(built).join());
  }
});
