// A row of the matrix, and how each runtime runs a test file.
import fs from "node:fs";

export interface Row {
  name: string;
  /** The test runner, told to write a JUnit report to this file. */
  argv(report: string): string[];
  env: Record<string, string | number | null>;
  /** Relative to `tests/`. */
  files: string[];
  /** What it does to `npm/dist`, if anything. */
  dist?: "reads" | "rewrites";
  needsNode24?: boolean;
  /** Brings up what its runtime runs on. The signal aborts if that crashes. */
  platform?(): Promise<AbortSignal>;
}

export function deno(path: string): Row["argv"] {
  return (report) => [path, "test", "-A", "--no-check", `--junit-path=${report}`];
}

export function bun(path: string): Row["argv"] {
  return (
    report,
  ) => [path, "test", "--timeout=120000", "--reporter=junit", `--reporter-outfile=${report}`];
}

export function node(path: string): Row["argv"] {
  return (report) => [
    path,
    "--test",
    "--test-reporter=junit",
    `--test-reporter-destination=${report}`,
  ];
}

export function testFiles(folder: string): string[] {
  return fs.readdirSync("tests", { recursive: true, encoding: "utf8" }).map((file) =>
    file.replaceAll("\\", "/")
  )
    .filter((file) => file.startsWith(`${folder}/`) && file.endsWith(".test.js"))
    .sort();
}
