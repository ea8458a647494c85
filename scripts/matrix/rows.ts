// The rows of the matrix, and which of them a command line asks for.
import fs from "node:fs";
import { run } from "runwell";

export interface Row {
  name: string;
  /** The test runner, told to write a JUnit report to this file. */
  argv(report: string): string[];
  env: Record<string, number | null>;
  /** Relative to `tests/`. */
  files: string[];
  /** What it does to `npm/dist`, if anything. */
  dist?: "reads" | "rewrites";
  needsNode24?: boolean;
}

/** Bun takes two thirds of the time that Deno or Node takes. */
const QUICK_RUNTIME = "bun";
const NODE24 = "scripts/node24/node_modules/node/bin/node";

function deno(report: string): string[] {
  return ["deno", "test", "-A", "--no-check", `--junit-path=${report}`];
}

function bun(report: string): string[] {
  return ["bun", "test", "--timeout=120000", "--reporter=junit", `--reporter-outfile=${report}`];
}

function node(path: string): Row["argv"] {
  return (report) => [
    path,
    "--test",
    "--test-reporter=junit",
    `--test-reporter-destination=${report}`,
  ];
}

function testFiles(folder: string): string[] {
  return fs.readdirSync("tests", { recursive: true, encoding: "utf8" })
    .filter((file) => file.startsWith(`${folder}/`) && file.endsWith(".test.js"))
    .sort();
}

async function allRows(): Promise<Row[]> {
  const [unit, conformance] = [testFiles("unit"), testFiles("conformance")];
  const [major] = /\d+/.exec(await run("node --version", { printer: "null" }).text())!;
  const runtimes: Record<string, Omit<Row, "name" | "env">> = {
    deno: { argv: deno, files: [...unit, ...conformance] },
    bun: { argv: bun, files: [...unit, ...conformance] },
    // Unit tests import the TypeScript source, which Node loads only from 22.18 on.
    [`node${major}`]: { argv: node("node"), files: conformance, dist: "reads" },
    node24: {
      argv: node(NODE24),
      files: [...unit, ...conformance],
      dist: "reads",
      needsNode24: true,
    },
  };
  return [
    // npm 10 runs `prepare` in `npm pack --ignore-scripts`, and so builds npm/dist again. This row
    // comes first, so that it ends while rows that load the source run beside it.
    {
      name: "package",
      argv: node("node"),
      env: { RUNWELL_PORTABLE: null },
      files: testFiles("package"),
      dist: "rewrites",
      needsNode24: true,
    },
    ...Object.entries(runtimes).flatMap(([name, runtime]) => [
      { ...runtime, name, env: { RUNWELL_PORTABLE: null } },
      { ...runtime, name: `${name} portable`, env: { RUNWELL_PORTABLE: 1 }, files: conformance },
    ]),
  ];
}

/**
 * A row must have all the words that name rows, and a file any of the other words. `quick` keeps
 * one row: the first that the words name, or else that of the quickest runtime.
 */
export async function selectRows(args: string[]): Promise<Row[]> {
  const rows = await allRows();
  const quick = args.includes("quick");
  const words = args.filter((word) => word !== "quick");
  const rowWords = words.filter((word) => rows.some((row) => row.name.includes(word)));
  const fileWords = words.filter((word) => !rowWords.includes(word));
  const wanted = (file: string): boolean =>
    fileWords.length === 0 || fileWords.some((word) => file.includes(word));

  const chosen = rows
    .filter((row) => rowWords.every((word) => row.name.includes(word)))
    .map((row) => ({ ...row, files: row.files.filter(wanted) }))
    .filter((row) => row.files.length > 0);
  if (!quick || chosen.length === 0) return chosen;
  return [chosen.find((row) => row.name.startsWith(QUICK_RUNTIME)) ?? chosen[0]];
}
