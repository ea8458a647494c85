// runwell inside its users' test runners, with their fake timers and leak detectors.
import assert from "node:assert/strict";
import fs from "node:fs";
import { ROOT, tools } from "../support/checkout.js";
import { fixture, it, writeFile } from "../support/harness.js";

const RUNNERS = `${ROOT}/scripts/test_runners`;
await tools.run(["node", "scripts/setup.js", RUNNERS]);

/** Writes two test files: one fakes the timers before runwell loads, and the other after. */
async function passes(cwd, head, argv) {
  fs.cpSync(`${ROOT}/npm/dist`, `${cwd}/node_modules/runwell`, { recursive: true });
  for (const name of ["@koromix", "unbash"]) {
    fs.symlinkSync(`${ROOT}/node_modules/${name}`, `${cwd}/node_modules/${name}`);
  }
  fs.copyFileSync(fixture("under_fake_timers.js"), `${cwd}/exercise.js`);
  writeFile(`${cwd}/package.json`, '{ "type": "module", "dependencies": { "runwell": "*" } }');
  const load = 'await import("runwell"), await import("runwell/testing")';
  const orders = {
    before: `fakeTimers(); const all = [${load}];`,
    after: `const all = [${load}]; fakeTimers();`,
  };
  for (const [name, code] of Object.entries(orders)) {
    writeFile(
      `${cwd}/${name}.test.js`,
      `import { exercise } from "./exercise.js"; ${head}
      it("works", async () => { ${code} await exercise(...all); console.log("exercised"); }, 60_000);`,
    );
    for (const RUNWELL_PORTABLE of [0, 1]) {
      const { output } = await tools.run([...argv, `./${name}.test.js`], {
        cwd,
        env: { RUNWELL_PORTABLE },
      });
      assert.match(output, /exercised/);
    }
  }
}

it("works under Vitest's fake timers", (dir) =>
  passes(dir, "const fakeTimers = () => vi.useFakeTimers();", [
    `${RUNNERS}/node_modules/.bin/vitest`,
    "run",
    "--globals",
  ]));

it("works under Jest's fake timers", (dir) =>
  passes(dir, "const fakeTimers = () => import.meta.jest.useFakeTimers();", [
    "node",
    "--experimental-vm-modules",
    `${RUNNERS}/node_modules/jest/bin/jest.js`,
    "--transform={}",
  ]));

it("works under the fake timers of bun test", (dir) =>
  passes(
    dir,
    'import { it, jest } from "bun:test"; const fakeTimers = () => jest.useFakeTimers();',
    ["bun", "test"],
  ));

it("leaks nothing that the sanitizers of deno test report", (dir) =>
  passes(
    dir,
    `const fakeTimers = () => {};
    const it = (name, fn) => Deno.test({ name, fn, sanitizeOps: true, sanitizeResources: true });`,
    ["deno", "test", "-A", "--no-check"],
  ));
