// Runs the conformance suite on every runtime and path, and then the checks of the package.
// Arguments narrow it: `npm test -- bun pty` runs the rows with "bun" and the files with "pty".
import fs from "node:fs";
import { createRunner } from "runwell";
import { type Case, readCases } from "./junit.ts";
import { node24 } from "./node24.ts";

interface Row {
  name: string;
  argv(report: string): string[];
  folder: string;
  portable?: boolean;
}

const { run, tryRun } = createRunner({ printer: "null", localBin: true, env: { NO_COLOR: 1 } });
const SKIP = / \[skipped: (.+)\]$/;

const node = (path: string) => (report: string): string[] => [
  path,
  "--test",
  "--test-concurrency=1",
  "--test-reporter=junit",
  `--test-reporter-destination=${report}`,
];
const deno = (
  report: string,
): string[] => ["deno", "test", "-A", "--no-check", `--junit-path=${report}`];
const bun = (
  report: string,
): string[] => ["bun", "test", "--reporter=junit", `--reporter-outfile=${report}`];

const major = /\d+/.exec(await run("node --version").text())![0];
const runtimes = { deno, bun, [`node${major}`]: node("node"), node24: node(await node24()) };
const allRows: Row[] = [
  ...Object.entries(runtimes).flatMap(([name, argv]) => [
    { name, argv, folder: "tests/conformance" },
    { name: `${name} portable`, argv, folder: "tests/conformance", portable: true },
  ]),
  { name: "package", argv: node("node"), folder: "tests/package" },
];

const rowWords = Deno.args.filter((word) => allRows.some((row) => row.name.includes(word)));
const fileWords = Deno.args.filter((word) => !rowWords.includes(word));

async function runRow({ name, argv, folder, portable }: Row): Promise<Case[]> {
  const files = fs.readdirSync(folder).sort()
    .filter((file) => fileWords.length === 0 || fileWords.some((word) => file.includes(word)))
    .map((file) => `./${folder}/${file}`);
  if (files.length === 0) return [];
  const report = Deno.makeTempFileSync({ suffix: ".xml" });
  const result = await tryRun([...argv(report), ...files], {
    env: { RUNWELL_PORTABLE: portable ? 1 : null },
    stderr: "stdout",
    timeout: "15m",
  });
  const cases = readCases(fs.readFileSync(report, "utf8"));
  fs.rmSync(report);
  for (const each of cases) {
    if (each.state === "skipped" && !SKIP.test(each.name)) each.state = "failed";
  }
  if (cases.length === 0 || (result.failed && !cases.some(({ state }) => state === "failed"))) {
    cases.push({ name: "the run as a whole", state: "failed", detail: result.stdout.slice(-4000) });
  }
  for (const each of cases.filter(({ state }) => state === "failed")) {
    console.log(
      `FAILED on ${name}: ${each.name}\n${each.detail.split("\n", 30).join("\n").slice(0, 3000)}\n`,
    );
  }
  return cases;
}

const count = (cases: Case[]): number[] =>
  ["passed", "failed", "skipped"].map((wanted) =>
    cases.filter(({ state }) => state === wanted).length
  );
const line = (name: string, cells: (string | number)[]): string =>
  name.padEnd(18) + cells.map((cell) => String(cell).padStart(9)).join("");

await run(["deno", "run", "-A", "scripts/build.ts"]);
console.log(line("runtime", ["passed", "failed", "skipped", "seconds"]));
const all: Case[] = [];
for (const row of allRows.filter(({ name }) => rowWords.every((word) => name.includes(word)))) {
  const began = performance.now();
  const cases = await runRow(row);
  all.push(...cases);
  console.log(line(row.name, [...count(cases), Math.round((performance.now() - began) / 1000)]));
}

const skips = all.filter(({ state }) => state === "skipped");
const reasons = Object.groupBy(skips, ({ name }) => SKIP.exec(name)![1]);
console.log();
for (const [reason, cases] of Object.entries(reasons)) {
  console.log(`skipped ${cases!.length}: ${reason}`);
}
const [passed, failed, skipped] = count(all);
console.log(`${passed} passed, ${failed} failed, ${skipped} skipped`);
Deno.exit(failed === 0 && passed > 0 ? 0 : 1);
