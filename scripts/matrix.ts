// Runs the tests on every runtime and path, and the checks of the package.
//
//   npm test                 every row, four files at a time
//   npm test -- quick        one runtime, in about two minutes
//   npm test -- everything   also the files that some rows leave out to save time
//   npm test -- bun pty      the rows with "bun" in their name, the files with "pty" in their path
//   npm test -- windows      under Wine; `macos`, `arm64` and `versions` also set themselves up
import { createRunner } from "runwell";
import type { Case } from "./junit.ts";
import { startProgress } from "./matrix/progress.ts";
import { describeFailure, summary, tableHead, tableRow } from "./matrix/report.ts";
import { selectRows } from "./matrix/rows.ts";
import type { Row } from "./matrix/runners.ts";
import { runFile, WIDTH } from "./matrix/run_file.ts";
import { node24 } from "./node24.ts";

const { run } = createRunner({ printer: "null", localBin: true });

/** Calls `work` for each item in order, with at most `width` calls pending. */
async function inParallel<T>(items: T[], width: number, work: (item: T) => Promise<void>) {
  const left = [...items];
  await Promise.all(Array.from({ length: width }, async () => {
    while (left.length > 0) await work(left.shift()!);
  }));
}

const rows = await selectRows(Deno.args);
if (rows.length === 0) {
  console.error(`No row and test file match "${Deno.args.join(" ")}"`);
  Deno.exit(1);
}
if (rows.some((row) => row.needsNode24)) await node24();
if (rows.some((row) => row.dist)) await run(["deno", "run", "-A", "scripts/build.ts"]);

console.log(tableHead());
const progress = startProgress(rows);
const all: Case[] = [];

async function runRow(row: Row): Promise<void> {
  const began = performance.now();
  const cases: Case[] = [];
  progress.rowStarted(row);
  // Files that build the package again would spoil it for each other.
  const width = row.dist === "rewrites" ? 1 : WIDTH;
  await inParallel(row.files, width, async (file) => {
    for (const each of await runFile(row, file)) {
      cases.push(each);
      if (each.state === "failed") progress.print(describeFailure(row.name, file, each));
    }
    progress.fileEnded(row);
  });
  all.push(...cases);
  progress.print(tableRow(row.name, cases, performance.now() - began));
}

let distRewritten = Promise.resolve();
// Two rows share the places for files, so that none stays empty while a row is ending.
await inParallel(rows, 2, async (row) => {
  if (row.dist === "reads") await distRewritten;
  const running = runRow(row);
  if (row.dist === "rewrites") distRewritten = running;
  await running;
});
progress.end();

console.log(`\n${summary(all)}`);
const states = all.map(({ state }) => state);
Deno.exit(states.includes("passed") && !states.includes("failed") ? 0 : 1);
