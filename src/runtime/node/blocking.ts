// Runs one process to its end with `spawnSync`, which all three runtimes have.
import type { SpawnSyncReturns } from "node:child_process";
import { codeOf } from "../../base/describe.ts";
import { now } from "../../base/timers.ts";
import type { BlockingRun, SpawnRequest, Stdio } from "../adapter.ts";
import { childProcess } from "../builtins.ts";
import { childOptions } from "./child_options.ts";

/** These come with a process that did start. EPIPE is from input that it did not read. */
const AFTER_START = ["ETIMEDOUT", "ENOBUFS", "EPIPE"];
/** Room for a supervisor's reports, which `maxOutput` does not count. */
const REPORT_BYTES = 4096;

export type SyncOutcome = Pick<SpawnSyncReturns<Uint8Array>, "status" | "signal" | "output"> & {
  pid?: number;
  error?: Error;
};

export function spawnBlocking(request: SpawnRequest, run: BlockingRun): SyncOutcome {
  const { stages: [[input]], maxOutput, killAt } = run;
  const options = {
    ...childOptions(request),
    input: typeof input === "object" ? input : undefined,
    maxBuffer: maxOutput + REPORT_BYTES,
    timeout: killAt - now() < 2 ** 31 ? Math.max(1, Math.ceil(killAt - now())) : undefined,
    killSignal: "SIGKILL" as const,
  };
  const outcome = childProcess().spawnSync(request.file, request.argv.slice(1), options);
  if (outcome.error && !AFTER_START.includes(codeOf(outcome.error)!)) throw outcome.error;
  return outcome;
}

export function runWith(spawn: typeof spawnBlocking, run: BlockingRun): void {
  const [ends] = run.stages;
  const stdio = ends.map((end) =>
    typeof end === "function" || typeof end === "object" ? "pipe" : end as Stdio
  );
  const outcome = run.start(0, () => stdio, (request) => spawn(request, run));
  if (!outcome) return;
  run.started(0, outcome.pid);
  run.exited(0, {
    exitCode: outcome.signal ? null : outcome.status,
    signal: outcome.signal ?? null,
  });
  for (const [fd, end] of ends.entries()) {
    const output = outcome.output?.[fd];
    if (typeof end === "function" && output?.length) end(output);
  }
  if (run.halted()) run.stop();
}
