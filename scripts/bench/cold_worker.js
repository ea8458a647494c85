// Imports one library and runs one command. It imports nothing itself, so each pays for all it needs.
const name = (globalThis.Deno?.args ?? globalThis.process.argv.slice(2))[1];
const began = performance.now();
let text;
if (name === "execa") text = (await (await import("execa")).execa("/bin/echo", ["hi"])).stdout;
else {
  const { run } = await import(name === "source" ? "../../mod.ts" : "../../npm/dist/mod.js");
  text = await run(["/bin/echo", "hi"], { printer: "null" }).text();
}
if (text !== "hi") throw new Error(`Wrong output: ${text}`);
console.log(JSON.stringify({ ms: performance.now() - began, mib: 0 }));
