import { screen } from "runwell/testing";
import { fixture, isDeno, program, quiet } from "./harness.js";

/** The command for a script that also has the exports of runwell/ui in scope. */
export function uiProgram(dir, code, permissions = ["-A"]) {
  const head = `import { ask, confirm, password, progress, select, spinner, table } from ${
    JSON.stringify(import.meta.resolve("runwell/ui"))
  };\n`;
  const config = permissions.includes("-A") ? ["--config", fixture("../../deno.json")] : [];
  return program(dir, head + code, isDeno ? ["--quiet", ...config, ...permissions] : []);
}

/** Starts it in a pty. */
export async function onScreen(command, size = { cols: 60, rows: 16 }) {
  const proc = await quiet.start(command, {
    pty: size,
    env: { TERM: "xterm-256color", NO_COLOR: 1 },
  });
  return [proc, await screen(proc)];
}
