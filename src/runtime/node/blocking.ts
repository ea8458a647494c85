// Runs one process to its end with `spawnSync`, which all three runtimes have.
import type { SpawnOptions, SpawnSyncReturns } from "node:child_process";
import { codeOf } from "../../base/describe.ts";
import { now } from "../../base/timers.ts";
import { applyEnvironment, type BlockingRun, type SpawnRequest, type Stdio } from "../adapter.ts";
import { childProcess } from "../builtins.ts";
import { os } from "../os/rules.ts";

/** These come with a process that did start. EPIPE is from input that it did not read. */
const AFTER_START = ["ETIMEDOUT", "ENOBUFS", "EPIPE"];

export type SyncOutcome = Pick<SpawnSyncReturns<Uint8Array>, "status" | "signal" | "output"> & {
  pid?: number;
};

export function spawnBlocking(request: SpawnRequest, run: BlockingRun): SyncOutcome {
  const { stages: [[input]], limits: { bytes, killAt } } = run;
  const options = {
    ...childOptions(request),
    input: typeof input === "object" ? input : undefined,
    maxBuffer: bytes,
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
  ends.forEach((end, fd) =>
    typeof end === "function" && outcome.output?.[fd]?.length && end(outcome.output[fd])
  );
  if (run.halted()) run.stop();
}

export function childOptions(request: SpawnRequest): SpawnOptions {
  return {
    argv0: os.hasArgv0 ? request.argv[0] : undefined,
    windowsVerbatimArguments: request.verbatim,
    cwd: request.cwd,
    env: applyEnvironment(request.env, () => process.env),
    stdio: request.stdio.map((entry) =>
      typeof entry === "number" || entry === "pipe" ? entry : "ignore"
    ),
    detached: request.session,
  };
}
