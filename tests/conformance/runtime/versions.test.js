import assert from "node:assert/strict";
import { script } from "runwell";
import { isBun, isDeno, it, quiet, writeFile } from "../../support/harness.js";

const [name, ...versions] = isDeno
  ? ["Deno", "2.4.9"]
  : isBun
  ? ["Bun", "1.2.9"]
  : ["Node", "20.15.1", "21.7.3", "22.2.0"];

async function assertRefused(dir, older) {
  const pretend = isDeno
    ? `Object.defineProperty(Deno, "version", { value: { deno: "${older}" } });`
    : `Object.defineProperty(process.versions, "${name.toLowerCase()}", { value: "${older}" });`;
  const code = `${pretend}
    await import(${
    JSON.stringify(import.meta.resolve("runwell"))
  }).catch((error) => console.log(error.message));`;
  const runtimeArgs = isDeno ? ["-A"] : [];
  const said = await quiet.run(script(writeFile(`${dir}/old.mjs`, code), [], { runtimeArgs }))
    .text();
  assert.match(
    said,
    new RegExp(`^runwell needs ${name} [\\d.]+ or later, but this is ${name} ${older}$`),
  );
}

it("refuses to load on a runtime that says it is too old", async (dir) => {
  for (const older of versions) await assertRefused(dir, older);
});
