// Prints the figures that docs/performance.md draws on. Arguments name the works to run, and `quick` runs
// the main ones, or with `all` every one, for fewer rounds. `against=COMMIT` runs that commit as one
// more peer. It needs Linux.
import fs from "node:fs";
import { $, createRunner } from "runwell";
import { progress } from "runwell/ui";
import { printTable, RUNTIMES } from "./runtimes.ts";

type Figure = { ms: number; mib: number };

const PEERS = ["execa", "zx", "dax", "tinyexec", "nano-spawn", "Bun.$"];
const ONLY_ON: Record<string, string[]> = { "Bun.$": ["Bun"], source: ["Deno", "Bun"] };
const ROUNDS = 7;
/** For each work, who does it beside runwell, and how often. */
const WORKS: Record<string, { others: string[]; rounds?: number; only?: string }> = {
  spawn: { others: ["commit", "bare", ...PEERS], rounds: 15 },
  spawnLogged: { others: ["commit"], rounds: 15 },
  andShellLogged: { others: ["commit"] },
  parallelLogged: { others: ["commit"], rounds: 5 },
  coldLogged: { others: ["zx"], rounds: 15 },
  andShell: { others: ["commit", "bare", "dax", "Bun.$"] },
  andNoShell: { others: [] },
  parallel: { others: ["commit", "bare"], rounds: 5 },
  jobs: { others: [], rounds: 3 },
  timeouts: { others: [], rounds: 1 },
  sync: { others: ["bare"] },
  syncWarm: { others: ["bare"] },
  lateByCommands: { others: [], rounds: 3 },
  lateByFlood: { others: [], rounds: 3 },
  spawnWarm: { others: ["bare"] },
  spawnLarge: { others: PEERS, only: "Node" },
  capture: { others: ["commit", ...PEERS], rounds: 15 },
  lines: { others: ["commit", ...PEERS], rounds: 5 },
  print: { others: [] },
  pipeline: { others: ["bare"], rounds: 15 },
  cold: { others: ["commit", "source", "zx"], rounds: 15 },
  ...Object.fromEntries(
    "zeros secrets chain word blanks quoted shapes malformed".split(" ").flatMap((
      work,
    ) => [`${work}1`, `${work}10`]).concat("tooLong", "tooDeep").map((
      work,
    ) => [work, { others: [], rounds: 3 }]),
  ),
  ...Object.fromEntries(
    "advance paste1 paste10 notes1 notes10 rows1 rows10 functionStage stream1 stream10 lines10 lines100 line25 line100 queue2000 queue5000 items1 items10"
      .split(" ")
      .map((work) => [work, { others: [], rounds: 1 }]),
  ),
};

const folder = Deno.makeTempDirSync();
// zx's bash reads ~/.bashrc for each command where its stdin is a socket. Deno keeps its own cache.
fs.mkdirSync(`${folder}/home`);
const { denoDir } = await $({ printer: "null" })`${Deno.execPath()} info --json`
  .json<{ denoDir: string }>();
const env = { HOME: `${folder}/home`, DENO_DIR: denoDir };
const { run } = createRunner({ printer: "null", timeout: "3m", env });
const medians = new Map<string, Figure>();
const median = (values: number[]): number => values.sort((a, b) => a - b)[values.length >> 1];

const QUICK = {
  rounds: 3,
  works: "spawn andShell parallel jobs sync capture lines lateByCommands lateByFlood cold"
    .split(" "),
};
const quick = Deno.args.includes("quick");
const commit = Deno.args.find((word) => word.startsWith("against="))?.split("=")[1];
const named = Deno.args.filter((word) => !word.startsWith("against=")).flatMap((word) =>
  word === "quick" ? QUICK.works : word === "all" ? Object.keys(WORKS) : word
);
const chosen = Object.entries(WORKS).filter(([work]) => named.length === 0 || named.includes(work));
const bar = progress("Measuring", { total: chosen.length * Object.keys(RUNTIMES).length });

try {
  if (commit) {
    const { $ } = createRunner({ printer: "null", env: { COPY: `${folder}/commit` } });
    await $`git clone -q --no-checkout . "$COPY" && git -C "$COPY" checkout -q ${commit}`;
    await $`ln -s "$PWD/node_modules" "$COPY" && cd "$COPY" && deno run -A scripts/build.ts`;
  }
  const stderr = { file: `${folder}/stderr` };
  fs.writeFileSync(`${folder}/text`, `${"x".repeat(63)}\n`.repeat(2 ** 20));
  await run("seq 1000000", { stdout: { file: `${folder}/lines` } });
  for (const [work, { others, rounds = ROUNDS, only }] of chosen) {
    const worker = `scripts/bench/${work.startsWith("cold") ? "cold_" : ""}worker.js`;
    for (const [runtime, argv] of Object.entries(RUNTIMES)) {
      bar.advance();
      if (only && only !== runtime) continue;
      const names = ["runwell", ...others].filter((name) =>
        name === "commit" ? commit : ONLY_ON[name]?.includes(runtime) ?? true
      );
      const figures = new Map(names.map((name): [string, Figure[]] => [name, []]));
      for (let round = 0; round < Math.min(rounds, quick ? QUICK.rounds : Infinity); round++) {
        for (const [name, seen] of figures) {
          seen.push(
            await run(
              [...argv, worker, work, name, folder],
              work.endsWith("Logged") ? { stderr } : {},
            ).json(),
          );
        }
      }
      for (const [name, seen] of figures) {
        const figure = {
          ms: median(seen.map(({ ms }) => ms)),
          mib: median(seen.map(({ mib }) => mib)),
        };
        medians.set(`${work} ${runtime} ${name}`, figure);
      }
    }
  }
} finally {
  bar.end();
  fs.rmSync(folder, { recursive: true });
}

/** `Number` undoes the exponent that `toPrecision` gives from 1,000 on. */
const duration = (ms: number): string => `${Number(ms.toPrecision(3))} ms`;

/** A row, whose cell stays empty for a runtime that did not do the work. */
function row(
  title: string,
  target: string,
  cell: (of: (work: string, name?: string) => Figure) => string,
): string[] {
  const cells = Object.keys(RUNTIMES).map((runtime) =>
    cell((work, name = "runwell") =>
      medians.get(`${work} ${runtime} ${name}`) ?? { ms: NaN, mib: NaN }
    )
  );
  return [title, target, ...cells.map((text) => text.includes("NaN") ? "" : text)];
}

function against(
  title: string,
  target: string,
  work: string,
  others: string[],
  { base = work, name = "runwell" } = {},
): string[] {
  return row(title, target, (of) => {
    const [best = ""] = others.filter((other) => of(base, other).ms > 0)
      .sort((a, b) => of(base, a).ms - of(base, b).ms);
    const [own, other] = [of(work, name).ms, of(base, best).ms];
    const who = others.length > 1 ? ` ${best}` : "";
    return `${(own / other).toFixed(2)} (${duration(own)} /${who} ${duration(other)})`;
  });
}

function growth(title: string, target: string, small: string, large: string): string[] {
  return row(title, target, (of) => `${of(small).mib.toFixed(0)}, ${of(large).mib.toFixed(0)} MiB`);
}

const toCommit = Object.entries({
  spawn: "A short command",
  andShell: "`a && b`",
  parallel: "1,000 commands, 8 at once",
}).flatMap(([work, title]) => [
  against(`${title}, to ${commit}`, "", work, ["commit"]),
  against("The same, with the printer writing to a file", "", `${work}Logged`, ["commit"]),
]);

const rows = [
  ...toCommit,
  ...["capture", "lines", "cold"].map((work) =>
    against(`${work}, to ${commit}`, "", work, ["commit"])
  ),
  against("`/bin/echo hi`, to the fastest peer", "", "spawn", PEERS),
  against("The same, to the bare call", "", "spawn", ["bare"]),
  against("That, after 1,000 commands", "", "spawnWarm", ["bare"]),
  against("`a && b`, to a bare spawn of the same `bash -c`", "", "andShell", ["bare"]),
  against("The same, to dax or `Bun.$`", "", "andShell", ["dax", "Bun.$"]),
  against("The same with `shell: false`", "", "andNoShell", ["dax", "Bun.$"], { base: "andShell" }),
  against("1,000 commands, 8 at once, to `xargs -P8`", "", "parallel", ["bare"]),
  against("1,000 one-command jobs in `parallel`, to the same under `concurrency`", "1.1", "jobs", [
    "runwell",
  ], { base: "parallel" }),
  row("How late 1,000 parallel timeouts settle", "1000 ms", (of) => duration(of("timeouts").ms)),
  row(
    "How late a 1 ms timer fires beside short commands",
    "20 ms",
    (of) => duration(of("lateByCommands").ms),
  ),
  row("The same beside a flood into `onLine`", "20 ms", (of) => duration(of("lateByFlood").ms)),
  against("`runSync`, to the runtime's own call", "1.15", "sync", ["bare"]),
  against("That, after 1,000 calls", "", "syncWarm", ["bare"]),
  against("With 1 GiB resident, to the fastest peer", "0.2", "spawnLarge", PEERS),
  against("With 1 GiB resident, to none", "1.25", "spawnLarge", ["runwell"], { base: "spawn" }),
  against("Capture 64 MiB, to the fastest peer", "1", "capture", PEERS),
  row("Its peak memory, to the output", "2.5", (of) => (of("capture").mib / 64).toFixed(2)),
  against("Iterate 1 million lines, to the fastest peer", "1", "lines", PEERS),
  against("Pretty-print them, to iterating", "3", "print", ["runwell"], { base: "lines" }),
  against("Pipeline of 1 GiB, to `sh`", "1.1", "pipeline", ["bare"]),
  against("Import, and run five commands, to zx", "1", "cold", ["zx"]),
  against("The same, with the printer writing to a file", "1", "coldLogged", ["zx"]),
  against("The same, from the TypeScript source", "", "cold", ["zx"], { name: "source" }),
  against("One line of 100 MB, to 25 MB", "about 4", "line100", ["runwell"], { base: "line25" }),
  ...Object.entries({
    zeros: "Masking `0000` in 20 MB of zeros, to 2 MB",
    chain: "A chain of 20,000 nested `sh`, to 2,000",
    word: "20,000 values in one word, to 2,000",
    secrets: "2,000 commands with a new secret each, to 200",
    blanks: "A line with 900 KB of blanks, to 90 KB",
    quoted: "A quoted word of 900 KB, to 90 KB",
    shapes: "Well-formed lines of 40 KB, to 4 KB",
    malformed: "Malformed lines of 100 KB, to 10 KB",
  }).map(([work, title]) => against(title, "10", `${work}10`, ["runwell"], { base: `${work}1` })),
  ...Object.entries({
    tooLong: "Refusing a line of 100 MB",
    tooDeep: "Refusing 250,000 unclosed `$(`",
  }).map(([work, title]) => row(title, "1000 ms", (of) => duration(of(work).ms))),
  against("A paste of 30,000 characters, to 3,000", "10", "paste10", ["runwell"], {
    base: "paste1",
  }),
  against("The same, of several lines", "10", "notes10", ["runwell"], { base: "notes1" }),
  against("A table of 100,000 rows, to 10,000", "12", "rows10", ["runwell"], { base: "rows1" }),
  row("A million calls of `advance()`", "100 ms", (of) => duration(of("advance").ms)),
  growth("Memory added by streaming 1 and 10 GiB", "100 MiB", "stream1", "stream10"),
  row(
    "By 1 GiB through a function and a stream",
    "100 MiB",
    (of) => `${of("functionStage").mib.toFixed(0)} MiB`,
  ),
  growth("By 10 and 100 million lines", "100 MiB", "lines10", "lines100"),
  growth("By queueing 2,000 and 5,000 commands at 16", "", "queue2000", "queue5000"),
  growth("By 10,000 and 100,000 dry-run jobs in `parallel`", "", "items1", "items10"),
];
const measured = rows.filter(([, , ...cells]) => cells.some(Boolean));
printTable(["Work", "Target", ...Object.keys(RUNTIMES)], measured);
