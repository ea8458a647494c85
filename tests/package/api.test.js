import assert from "node:assert/strict";
import fs from "node:fs";
import { ROOT, tools } from "../support/checkout.js";
import { it, needs, readFile } from "../support/harness.js";

it("keeps every released name and signature", async () => {
  const current = await tools.run("deno run -A scripts/api.ts").lines();
  const listed = readFile(`${ROOT}/npm/api.txt`).trimEnd().split("\n");
  assert.deepEqual(listed.filter((line) => !current.includes(line)), [], "These are gone");
  assert.deepEqual(current.filter((line) => !listed.includes(line)), [], "Add these to api.txt");
});

it("documents every export", async () => {
  await tools.run("deno doc --lint mod.ts src/testing/mod.ts src/ui/mod.ts");
});

it("loads nothing of the testing kit with the library", async () => {
  const { modules } = await tools.run("deno info --json mod.ts").json();
  assert.ok(modules.some(({ specifier }) => specifier.endsWith("/src/runner.ts")));
  assert.deepEqual(modules.filter(({ specifier }) => specifier.includes("/src/testing/")), []);
});

const GCC_HEADERS = '-nostdinc -I"$(gcc -print-file-name=include)"';
const LIBCS = {
  "glibc on x64": ["/usr/include/x86_64-linux-gnu", ""],
  "glibc on arm64": ["/usr/aarch64-linux-gnu/include", `${GCC_HEADERS} -D__aarch64__ -U__x86_64__`],
  "musl on x64": ["/usr/include/x86_64-linux-musl", "-nostdinc"],
};

for (const [libc, [headers, flags]] of Object.entries(LIBCS)) {
  const missing = !fs.existsSync(headers) && `needs the headers of ${libc}`;
  it(`has the constants of ${libc}`, needs.program("gcc"), missing, async () => {
    const source = readFile(`${ROOT}/src/runtime/libc/binding.ts`);
    const defines = [...source.matchAll(/^export const (\w+) = (\w+);/gm)]
      .map(([, name, value]) => `-DRW_${name}=${value}`);
    await tools.run(
      `gcc -fsyntax-only -I${headers} ${flags} ${defines.join(" ")} scripts/check_libc.c`,
    );
  });
}
