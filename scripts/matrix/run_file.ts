// Runs one test file, in a process of its own.
import fs from "node:fs";
import { createRunner, type Result } from "runwell";
import { type Case, readCases } from "../junit.ts";
import { skipReason } from "./report.ts";
import type { Row } from "./runners.ts";

/** How many files run side by side. They wait for about half of their time, so this suits two cores. */
export const WIDTH = 4;

const { tryRun } = createRunner({
  concurrency: WIDTH,
  printer: "null",
  localBin: true,
  env: { NO_COLOR: 1 },
  stderr: "stdout",
  timeout: "15m",
});

const MOST_PLATFORM_CRASHES = 10;

/** Only a crash of the row's platform makes a file run again. A test that fails never does. */
async function runRunner(row: Row, file: string, report: string): Promise<Result> {
  for (let crashes = 1;; crashes++) {
    const signal = await row.platform?.();
    try {
      return await tryRun([...row.argv(report), `./tests/${file}`], { env: row.env, signal });
    } catch (error) {
      if (!signal?.aborted || crashes === MOST_PLATFORM_CRASHES) throw error;
      console.error(`*** The platform of ${row.name} crashed, so tests/${file} runs again ***`);
    }
  }
}

/** A skip with no reason counts as a failure, and so does a file that crashes or has no test. */
export async function runFile(row: Row, file: string): Promise<Case[]> {
  const report = Deno.makeTempFileSync({ suffix: ".xml" });
  const result = await runRunner(row, file, report);
  const cases = readCases(fs.readFileSync(report, "utf8"));
  fs.rmSync(report);
  for (const each of cases) {
    // Bun 1.3 ignores the `skip` option of `node:test`, and reports the empty body as a pass.
    if (each.state === "passed" && skipReason(each)) each.state = "skipped";
    if (each.state === "skipped" && !skipReason(each)) each.state = "failed";
  }
  if (cases.length === 0 || (result.failed && !cases.some(({ state }) => state === "failed"))) {
    cases.push({
      name: "the file as a whole",
      state: "failed",
      detail: result.stdout.slice(-3000),
    });
  }
  return cases;
}
