// Writes the npm package to npm/dist.
import fs from "node:fs";
import { createRunner } from "runwell";
import { copyManual, declareDisposable, manifest } from "./manifest.ts";

const DIST = "npm/dist";
const { run } = createRunner({ printer: "null" });
const scratch = Deno.makeTempDirSync();
const packed = `${scratch}/package`;

try {
  await run([
    Deno.execPath(),
    "pack",
    "--allow-dirty",
    "--no-source-maps",
    "-o",
    `${scratch}/p.tgz`,
  ]);
  await run(["tar", "-xzf", "p.tgz"], { cwd: scratch });
  fs.rmSync(DIST, { recursive: true, force: true });
  fs.cpSync(packed, DIST, { recursive: true, filter: (file) => !file.endsWith(".js") });

  // Node takes longer to load a hundred modules than to run a command, so they are joined.
  const entries = ["", "src/testing/", "src/ui/"].map((folder) => `${packed}/${folder}mod.js`);
  const flags = ["--bundle", "--splitting", "--format=esm", "--platform=node"];
  // esbuild makes a chunk for each set of entries that share code, and each chunk costs time to load.
  // If every entry imports the whole core, that is one chunk.
  for (const file of ["testing/mod", "ui/mod", "via/ssh", "via/wrapper"]) {
    fs.appendFileSync(`${packed}/src/${file}.js`, '\nimport "../../mod.js";\n');
  }
  flags.push("--ignore-annotations");
  const esbuild = `${Deno.cwd()}/node_modules/.bin/esbuild`;
  // An engine would read all of the parser's code at import. In a string, it only looks for the end.
  const parser = await run([
    esbuild,
    "node_modules/unbash/dist/parser.js",
    "--bundle",
    "--minify",
    "--format=cjs",
  ]).text();
  const licence = fs.readFileSync("node_modules/unbash/LICENSE", "utf8");
  fs.writeFileSync(
    `${scratch}/unbash.cjs`,
    `/*! unbash\n${licence}*/\nnew Function("module", ${JSON.stringify(parser)})(module);`,
  );
  flags.push(...Object.keys(manifest.dependencies).map((name) => `--external:${name}`));
  flags.push(`--alias:unbash=${scratch}/unbash.cjs`);
  await run([esbuild, ...entries, ...flags, `--outdir=${Deno.cwd()}/${DIST}`], { cwd: packed });

  declareDisposable(`${DIST}/mod.d.ts`);
  declareDisposable(`${DIST}/src/ui/mod.d.ts`);
  copyManual(DIST);

  const { main, types, exports } = JSON.parse(fs.readFileSync(`${packed}/package.json`, "utf8"));
  const whole = { ...manifest, main, types, exports };
  fs.writeFileSync(`${DIST}/package.json`, `${JSON.stringify(whole, null, 2)}\n`);
} finally {
  fs.rmSync(scratch, { recursive: true });
}
