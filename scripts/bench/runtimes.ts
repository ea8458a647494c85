import { run } from "runwell";
import { node24 } from "../node24.ts";

await run("node scripts/setup.js scripts/bench && deno run -A scripts/build.ts", {
  printer: "null",
});

/** How to start a script on each runtime that is measured. */
export const RUNTIMES: Record<string, string[]> = {
  Deno: ["deno", "run", "-A", "--quiet"],
  Bun: ["bun"],
  Node: [await node24()],
};

export function printTable(head: string[], rows: string[][]): void {
  for (const cells of [head, head.map(() => "---"), ...rows]) {
    console.log(`| ${cells.join(" | ")} |`);
  }
  console.log();
}
