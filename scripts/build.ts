// Writes the npm package to npm/dist.
import fs from "node:fs";
import { createRunner } from "runwell";
import { manifest } from "./manifest.ts";

const DIST = "npm/dist";
const { run } = createRunner({ printer: "null", localBin: true });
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
  const flags = ["--target=node", "--splitting", "--root=.", `--outdir=${Deno.cwd()}/${DIST}`];
  await run(["bun", "build", "mod.js", "src/testing/mod.js", ...flags], {
    cwd: packed,
    localBin: false,
    env: { PATH: `${Deno.cwd()}/node_modules/.bin:${Deno.env.get("PATH")}` },
  });

  const { main, types, exports } = JSON.parse(fs.readFileSync(`${packed}/package.json`, "utf8"));
  const whole = { ...manifest, main, types, exports };
  fs.writeFileSync(`${DIST}/package.json`, `${JSON.stringify(whole, null, 2)}\n`);
} finally {
  fs.rmSync(scratch, { recursive: true });
}
