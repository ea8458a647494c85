// Run from a project that has installed the package. It prints which path runs its commands.
import { createRunner } from "runwell";
import { fake } from "runwell/testing";
import { truncate } from "runwell/ui";

const { $, tryRun } = createRunner({ printer: "null" });
const faked = await $({ adapter: fake().on("hello", { stdout: "fake" }) })`hello`.text();
const real = truncate(await $`echo ${"a b"} | tr a-z A-Z`.text(), 3);
const wrapped = await $({ via: (argv) => ["env", ...argv] })`echo via`.text();
const terminal = await tryRun("test -t 1", { pty: { required: false }, warnings: false });
console.log(faked, real, wrapped, terminal.success ? "pty" : "no pty");
