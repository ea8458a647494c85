// `npm test -- macos` runs this, with ZIG set. zig carries Darwin's headers and symbols.
import assert from "node:assert/strict";
import process from "node:process";
import { ROOT, tools } from "../support/checkout.js";
import { it, readFile } from "../support/harness.js";

/** zig would otherwise build libraries of its own first. */
const ONLY_LIBSYSTEM = ["-fno-sanitize=undefined", "-nostdlib", "-lSystem"];
const source = readFile(`${ROOT}/src/runtime/libc/darwin.ts`);
const defines = [...source.matchAll(/^export const (\w+) = (\w+);/gm)]
  .map(([, name, value]) => `-DRW_${name}=${value}`);

for (const arch of ["x86_64", "aarch64"]) {
  it(`has the constants, layouts and symbols of Darwin on ${arch}`, async (dir) => {
    const compile = (flags) =>
      tools.tryRun([
        ...[process.env.ZIG, "cc", "-target", `${arch}-macos`, ...ONLY_LIBSYSTEM, ...flags],
        ...["scripts/check_darwin.c", "-o", `${dir}/linked`],
      ]);
    const { success, stderr } = await compile(defines);
    assert.ok(success, stderr);
    const asOnLinux = await compile([...defines, "-URW_ICANON", "-DRW_ICANON=2"]);
    assert.match(asOnLinux.stderr, /static assertion failed.*ICANON/);
  });
}
