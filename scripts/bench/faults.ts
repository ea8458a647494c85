// Prints the README's comparison: on which runtimes each library copes with each fault.
// Arguments name the faults to try, as in `npm run faults -- dump flood`.
import fs from "node:fs";
import { start } from "runwell";
import { printTable, RUNTIMES } from "./runtimes.ts";

const LIBRARIES = ["runwell", "execa", "zx", "dax", "tinyexec", "nano-spawn", "Bun.$"];
const FAULTS = {
  devStdout: "`echo x >/dev/stdout`",
  background: "A background job holds the pipe",
  orphans: "No orphans after a timeout",
  prompt: "A `/dev/tty` prompt under a timeout",
  order: "Merged streams keep their order",
  sigpipe: "`yes` into `head`",
  killed: "No orphans after the script gets SIGKILL",
  bash: "A pasted bash line",
  block: "A block stops at a failed step",
  token: "A token stays out of the log and the error",
  dump: "A failed dump keeps the old file",
  siblings: "A failed job stops its siblings",
  flood: "A flood does not defeat a timeout",
};

const unknown = Deno.args.find((name) => !Object.hasOwn(FAULTS, name));
if (unknown) throw new Error(`${unknown} is not one of ${Object.keys(FAULTS).join(", ")}`);
const chosen = Object.entries(FAULTS).filter(([fault]) =>
  Deno.args.length === 0 || Deno.args.includes(fault)
);

const folder = Deno.makeTempDirSync();

async function copes(argv: string[], fault: string, name: string): Promise<boolean> {
  const worker = [...argv, "scripts/bench/fault_worker.js", fault, name, folder];
  // Stopping it also ends whatever the library left behind.
  await using proc = await start(worker, {
    printer: "null",
    pty: true,
    timeout: "3s",
    killGrace: 0,
    env: { API_TOKEN: "hunter22" },
  });
  await proc.sendLine("typed");
  const { stdout } = await proc.exited;
  return stdout.includes("verdict: ok") && !stdout.includes("hunter22");
}

const rows: string[][] = [];
for (const [fault, title] of chosen) {
  const cells = [];
  for (const name of LIBRARIES) {
    const tried = Object.keys(RUNTIMES).filter((runtime) => name !== "Bun.$" || runtime === "Bun");
    if (name === "Bun.$" && title.includes("timeout")) {
      cells.push("no timeout");
      continue;
    }
    const good = [];
    for (const runtime of tried) {
      if (await copes(RUNTIMES[runtime], fault, name)) good.push(runtime);
    }
    cells.push(good.length === tried.length ? "yes" : good.join(", ") || "no");
  }
  rows.push([title, ...cells]);
}
fs.rmSync(folder, { recursive: true });
printTable(["", ...LIBRARIES.map((name) => name === "Bun.$" ? "`Bun.$`" : name)], rows);
