// What the checks of the package share. They run on Node, and start the other runtimes.
import process from "node:process";
import { fileURLToPath } from "node:url";
import { quiet } from "./harness.js";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url)).replace(/\/$/, "");
export const NODE24 = `${ROOT}/scripts/node24/node_modules/node/bin/node`;

/** Runs in the checkout, with its tools on PATH wherever `cwd` points. */
export const tools = quiet.with({
  cwd: ROOT,
  timeout: "5m",
  env: { PATH: `${ROOT}/node_modules/.bin:${process.env.PATH}`, NO_COLOR: 1 },
});
