// Builds the npm package with dnt, into npm/dnt. It needs JSR.
// deno-lint-ignore-file no-import-prefix
import fs from "node:fs";
import { build } from "jsr:@deno/dnt@^0.43.2";
import deno from "../../deno.json" with { type: "json" };
import root from "../../package.json" with { type: "json" };
import { manifest } from "../manifest.ts";

const outDir = "npm/dnt";

fs.rmSync(outDir, { recursive: true, force: true });
await build({
  entryPoints: Object.entries(deno.exports).map(([name, path]) => ({ name, path })),
  outDir,
  package: { ...manifest, devDependencies: { "@types/node": root.devDependencies["@types/node"] } },
  // A stand-in for the Deno global would make the library take Node for Deno.
  shims: {},
  scriptModule: false,
  // `deno check` and the matrix do these.
  typeCheck: false,
  test: false,
  compilerOptions: { target: "ES2022", lib: ["ESNext", "DOM"] },
});
for (const file of ["README.md", "LICENSE"]) fs.copyFileSync(file, `${outDir}/${file}`);
