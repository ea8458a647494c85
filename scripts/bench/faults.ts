// Prints the README's comparison: on which runtimes each library copes with each fault.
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
  secret: "A secret stays out of the error",
};

const folder = Deno.makeTempDirSync();

async function copes(argv: string[], fault: string, name: string): Promise<boolean> {
  const worker = [...argv, "scripts/bench/fault_worker.js", fault, name, folder];
  // Stopping it also ends whatever the library left behind.
  await using proc = await start(worker, {
    printer: "null",
    pty: true,
    timeout: "3s",
    killGrace: 0,
  });
  await proc.sendLine("typed");
  return (await proc.exited).stdout.includes("verdict: ok");
}

const rows: string[][] = [];
for (const [fault, title] of Object.entries(FAULTS)) {
  const cells = [];
  for (const name of LIBRARIES) {
    const tried = Object.keys(RUNTIMES).filter((runtime) => name !== "Bun.$" || runtime === "Bun");
    const good = [];
    for (const runtime of tried) {
      if (await copes(RUNTIMES[runtime], fault, name)) good.push(runtime);
    }
    const lacksTimeout = name === "Bun.$" && title.includes("timeout");
    cells.push(
      lacksTimeout ? "no timeout" : good.length === tried.length ? "yes" : good.join(", ") || "no",
    );
  }
  rows.push([title, ...cells]);
}
fs.rmSync(folder, { recursive: true });
printTable(["", ...LIBRARIES.map((name) => name === "Bun.$" ? "`Bun.$`" : name)], rows);
