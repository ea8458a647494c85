import assert from "node:assert/strict";
import fs from "node:fs";
import os from "node:os";
import process from "node:process";
import { after } from "node:test";
import { NODE24, ROOT, tools } from "../support/checkout.js";
import { it, needs, readFile, writeFile } from "../support/harness.js";

const WORKS = `fake A B via ${needs.libc ? "no pty" : "pty"}`;
const NPM_INSTALL = ["npm", "install", "--no-audit", "--no-fund", "--prefer-offline"];

const store = fs.mkdtempSync(`${os.tmpdir()}/rw-pack-`);
after(() => fs.rmSync(store, { recursive: true }));
const packed = await tools.run(["npm", "pack", "--ignore-scripts", "--pack-destination", store])
  .lines();
const tarball = `${store}/${packed.at(-1)}`;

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
  assert.equal(await run([NODE24, "check.cjs"]).text(), "required");
  if (process.features.require_module) assert.equal(await run("node check.cjs").text(), "required");
  writeFile(`${dir}/bare.mts`, 'export * from "runwell";');
  await run("tsc --noEmit --strict --module nodenext --target es2022 bare.mts");
  fs.mkdirSync(`${dir}/node_modules/@types`);
  fs.symlinkSync(`${ROOT}/node_modules/@types/node`, `${dir}/node_modules/@types/node`);
  await run("tsc --noEmit --strict --module nodenext --target es2022 --lib es2022 types.mts");
});

it("installs from the tarball with Bun", async (dir) => {
  const { run } = await project(dir, ["bun", "add", "--omit=optional", tarball]);
  assert.equal(await run("bun check.mjs").text(), "fake A B via pty");
});

it("runs on the portable path without the optional dependency", async (dir) => {
  const { run } = await project(dir, [...NPM_INSTALL, "--omit=optional", tarball]);
  assert.equal(await run("node check.mjs").text(), "fake A B via no pty");
});

it("installs from git", async (dir) => {
  const { run } = await project(dir, [...NPM_INSTALL, `git+file://${ROOT}`]);
  assert.equal(await run("node check.mjs").text(), WORKS);
});

it("installs from the built folder", async (dir) => {
  const { run } = await project(dir, [...NPM_INSTALL, "--install-links", `${ROOT}/npm/dist`]);
  assert.equal(await run("node check.mjs").text(), WORKS);
});

it("satisfies publint and deno publish", async () => {
  assert.match(await tools.run(["publint", "--strict", tarball]).text(), /All good/);
  await tools.run("deno publish --dry-run --allow-dirty");
});

it("holds no path of the machine that built it", async (cwd) => {
  await tools.run(["tar", "-xzf", tarball], { cwd });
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
