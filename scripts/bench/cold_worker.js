// Imports one library and runs five commands. It imports nothing itself, so each pays for all it needs.
const [work, name, folder] = globalThis.Deno?.args ?? globalThis.process.argv.slice(2);
const MODULES = {
  runwell: "../../npm/dist/mod.js",
  source: "../../mod.ts",
  commit: `${folder}/commit/npm/dist/mod.js`,
};
const began = performance.now();
const library = await import(MODULES[name] ?? "zx/core");
const $ = name in MODULES && !work.endsWith("Logged") ? library.$({ printer: "null" }) : library.$;
for (let count = 0; count < 5; count++) {
  const { stdout } = await $`/bin/echo hi`;
  if (stdout.trim() !== "hi") throw new Error(`Wrong output: ${stdout}`);
}
console.log(JSON.stringify({ ms: performance.now() - began, mib: 0 }));
