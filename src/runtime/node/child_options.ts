import type { SpawnOptions } from "node:child_process";
import { applyEnvironment, type SpawnRequest } from "../adapter.ts";
import { os } from "../os/rules.ts";

export function childOptions(request: SpawnRequest): SpawnOptions {
  return {
    argv0: os.hasArgv0 || request.verbatim ? request.argv[0] : undefined,
    windowsVerbatimArguments: request.verbatim,
    cwd: request.cwd,
    env: applyEnvironment(request.env, () => process.env),
    stdio: request.stdio.map((entry) =>
      typeof entry === "number" || entry === "pipe" ? entry : "ignore"
    ),
    detached: request.session,
  };
}
