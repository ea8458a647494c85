// Builds the npm package with dnt, into npm/dnt. It needs JSR.
// deno-lint-ignore-file no-import-prefix
import assert from "node:assert/strict";
import fs from "node:fs";
import { build } from "jsr:@deno/dnt@^0.43.2";
import { run } from "runwell";
import deno from "../../deno.json" with { type: "json" };
import root from "../../package.json" with { type: "json" };
import { copyManual, declareDisposable, manifest } from "../manifest.ts";

const outDir = "npm/dnt";

fs.rmSync(outDir, { recursive: true, force: true });
await build({
  entryPoints: Object.entries(deno.exports).map(([name, path]) => ({ name, path })),
  outDir,
  mappings: { "./src/runtime/load_parser.ts": "./scripts/static_parser.ts" },
  package: {
    ...manifest,
    dependencies: root.dependencies,
    devDependencies: { "@types/node": root.devDependencies["@types/node"] },
  },
  // A stand-in for the Deno global would make the library take Node for Deno.
  shims: {},
  // No supported runtime needs one, and they would patch the globals of every script.
  polyfills: false,
  scriptModule: false,
  // `deno check` and the matrix do these.
  typeCheck: false,
  test: false,
  compilerOptions: { target: "ES2022", lib: ["ESNext", "DOM"] },
});
for (const file of ["README.md", "LICENSE"]) fs.copyFileSync(file, `${outDir}/${file}`);
for (const entry of ["mod", "src/ui/mod"]) declareDisposable(`${outDir}/esm/${entry}.d.ts`);
copyManual(outDir);

// dnt offers the modules to `import` alone, though Node can `require` them too.
const built = JSON.parse(fs.readFileSync(`${outDir}/package.json`, "utf8"));
for (const entry of Object.values<Record<string, unknown>>(built.exports)) {
  entry.default = entry.import;
}
fs.writeFileSync(`${outDir}/package.json`, `${JSON.stringify(built, null, 2)}\n`);

// A build that cannot load koffi still runs, on the portable path, so ask it for a pty.
const check = run("node --input-type=module", {
  cwd: outDir,
  stdin: { file: `${Deno.cwd()}/npm/consumer/check.mjs` },
});
assert.equal(await check.text(), "fake A B via pty");
