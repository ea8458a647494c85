import path from "node:path";
import { run } from "runwell";

/** Installs Node 24 from npm if it is missing, and gives its path. */
export async function node24(): Promise<string> {
  await run(["node", "scripts/setup.js", "scripts/node24"], { printer: "null" });
  return path.resolve("scripts/node24/node_modules/node/bin/node");
}
