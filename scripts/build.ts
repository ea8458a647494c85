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
  for (const file of ["testing/mod", "ui/mod"]) {
    fs.appendFileSync(`${packed}/src/${file}.js`, '\nimport "../../mod.js";\n');
  }
  flags.push("--ignore-annotations");
  const esbuild = `${Deno.cwd()}/node_modules/.bin/esbuild`;
  // The parser is joined in too, under its licence.
  const licence = fs.readFileSync("node_modules/unbash/LICENSE", "utf8");
  fs.writeFileSync(
    `${packed}/src/runtime/load_parser.js`,
    `/*! unbash\n${licence}*/\n${fs.readFileSync("scripts/static_parser.ts", "utf8")}`,
  );
  fs.cpSync("node_modules/unbash", `${packed}/node_modules/unbash`, {
    recursive: true,
    dereference: true,
  });
  flags.push(...Object.keys(manifest.dependencies).map((name) => `--external:${name}`));
  await run([esbuild, ...entries, ...flags, `--outdir=${Deno.cwd()}/${DIST}`], { cwd: packed });

  // The examples in the hover docs import the package by its name on JSR.
  for (const file of fs.globSync(`${DIST}/**/*.d.ts`)) {
    fs.writeFileSync(
      file,
      fs.readFileSync(file, "utf8").replaceAll("@runwell/runwell", manifest.name),
    );
  }
  // Deno finds the types of a file that is imported by its path only through this comment.
  for (const folder of ["", "src/testing/", "src/ui/"]) {
    const file = `${DIST}/${folder}mod.js`;
    fs.writeFileSync(file, `// @ts-self-types="./mod.d.ts"\n${fs.readFileSync(file, "utf8")}`);
  }
  declareDisposable(`${DIST}/mod.d.ts`);
  declareDisposable(`${DIST}/src/ui/mod.d.ts`);
  copyManual(DIST);

  const { main, types, exports } = JSON.parse(fs.readFileSync(`${packed}/package.json`, "utf8"));
  const whole = { ...manifest, main, types, exports };
  fs.writeFileSync(`${DIST}/package.json`, `${JSON.stringify(whole, null, 2)}\n`);
} finally {
  fs.rmSync(scratch, { recursive: true });
}
