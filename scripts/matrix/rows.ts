// The rows of the matrix, and which of them a command line asks for.
import { run } from "runwell";
import { PLATFORMS } from "./platforms.ts";
import { bun, deno, node, type Row, testFiles } from "./runners.ts";

/** Bun takes two thirds of the time that Deno or Node takes. */
const QUICK_RUNTIME = "bun";
/** The status by which `.ci/run` tells missing tools from failed tests. */
const NO_TOOLS = 77;
const NODE24 = "scripts/node24/node_modules/node/bin/node";

const BASICS = /any_system|\/runtime\/|run_sync|agreement/;
/** Starting, reading and stopping a process, in which paths and versions differ. */
const NEAR_THE_SYSTEM = /\/(stdio|stop|process|execution|program)\//;
const TRANSPORTS = /via\/(docker|ssh_cases|sudo\.|wrapper)/;

/**
 * To save time, these rows run the basics and only these other tests. The macOS imitation runs all
 * of the suite on Bun's portable path, and only Node 24 can load the unit tests for Node.
 */
const PARTIAL_ROWS: Record<string, RegExp[]> = {
  "deno portable": [NEAR_THE_SYSTEM, TRANSPORTS],
  "bun portable": [NEAR_THE_SYSTEM],
  "node portable": [NEAR_THE_SYSTEM, TRANSPORTS],
  "node24": [NEAR_THE_SYSTEM, /^unit\//],
  "node24 portable": [],
};

function isInRow(row: string, file: string, systemNode: string): boolean {
  const patterns = PARTIAL_ROWS[row.replace(systemNode, "node")];
  return !patterns || [BASICS, ...patterns].some((pattern) => pattern.test(file));
}

/** `npm test` runs these, and `npm test -- more` the rest, most of which repeats them. */
function comesFirst(row: string, file: string): boolean {
  if (row === "package" || row === QUICK_RUNTIME) return true;
  const isMain = row !== "node24" && !row.endsWith("portable");
  return isMain && (BASICS.test(file) || /\/(stdio|process|execution)\//.test(file));
}

async function allRows(whole: boolean): Promise<Row[]> {
  const [unit, conformance] = [testFiles("unit"), testFiles("conformance")];
  const [major] = /\d+/.exec(await run("node --version", { printer: "null" }).text())!;
  const runtimes: Record<string, Omit<Row, "name" | "env">> = {
    deno: { argv: deno("deno"), files: [...unit, ...conformance] },
    bun: { argv: bun("bun"), files: [...unit, ...conformance] },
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
    ]).map((row) => ({
      ...row,
      files: row.files.filter((file) => whole || isInRow(row.name, file, `node${major}`)),
    })),
  ];
}

/**
 * A row must have all the words that name rows, and a file any of the other words. `quick` keeps
 * one row: the first that the words name, or else that of the quickest runtime.
 */
export async function selectRows(args: string[]): Promise<Row[]> {
  const platform = args.find((word) => Object.hasOwn(PLATFORMS, word));
  const whole = args.includes("everything");
  const rows = !platform ? await allRows(whole) : await PLATFORMS[platform]().catch((error) => {
    console.error(`${error.message}\nThe tools for the ${platform} rows could not be set up.`);
    return Deno.exit(NO_TOOLS);
  });
  const quick = args.includes("quick");
  const words = args.filter((word) => !["quick", "everything", "more"].includes(word));
  const isInPart = (row: string, file: string): boolean =>
    args.includes("more") ? !comesFirst(row, file) : args.length > 0 || comesFirst(row, file);
  const rowWords = words.filter((word) => rows.some((row) => row.name.includes(word)));
  const fileWords = words.filter((word) => !rowWords.includes(word));
  const wanted = (file: string): boolean =>
    fileWords.length === 0 || fileWords.some((word) => file.includes(word));

  const chosen = rows
    .filter((row) => rowWords.every((word) => row.name.includes(word)))
    .map((row) => ({
      ...row,
      files: row.files.filter((file) => wanted(file) && isInPart(row.name, file)),
    }))
    .filter((row) => row.files.length > 0);
  if (!quick || chosen.length === 0) return chosen;
  return [chosen.find((row) => row.name.startsWith(QUICK_RUNTIME)) ?? chosen[0]];
}
