import { codeOf, messageOf } from "../../base/describe.ts";
import { type Duration, formatDuration } from "../../base/duration.ts";
import { CommandError, type ErrorDetails } from "../../result/errors.ts";

/** Why the library ended a run. `what` completes the sentence "Running `x` ...". */
export interface Cause {
  kind: "requested" | "timeout" | "abort" | "overflow" | "stream" | "spawn";
  what: string;
  cause?: unknown;
  code?: string;
  /** Set if it was stopped for another's failure. */
  cancelled?: boolean;
}

/** The script wants no more of the command, which is no failure. */
export const REQUESTED: Cause = { kind: "requested", what: "was stopped" };

export const SCRIPT_ENDED: Cause = { kind: "abort", what: "was stopped, because the script ended" };

export function signalCause(signal: string): Cause {
  return { kind: "abort", what: `was stopped, because the script got ${signal}` };
}

/** The reason of a job's signal after a failure. It has the name that aborted web APIs give. */
export class JobFailed extends Error {
  override name = "AbortError";

  constructor(what: string) {
    super(`${what} failed`);
  }
}

/** The reason of a process's `signal`. Its message completes "... because". */
export class ProcessEnded extends CommandError {
  readonly #onBlame: () => void;

  constructor(message: string, details: ErrorDetails, onBlame: () => void) {
    super(message, details);
    this.#onBlame = onBlame;
  }

  /** Why another run is stopped. That run's error tells of this end, so no warning has to. */
  static blame(reason: ProcessEnded): Cause {
    reason.#onBlame();
    return { kind: "abort", what: `was aborted, because ${reason.message}`, cause: reason };
  }
}

export function abortCause({ reason }: AbortSignal): Cause {
  if (reason instanceof ProcessEnded) return ProcessEnded.blame(reason);
  if (!(reason instanceof JobFailed)) return { kind: "abort", what: "was aborted", cause: reason };
  const what = `was cancelled, because ${reason.message}`;
  return { kind: "abort", what, cause: reason, cancelled: true };
}

/** An error with no code is no fault of the system's, and so is kept as the cause. */
export function spawnCause(error: unknown): Cause {
  const code = codeOf(error);
  const what = `could not start: ${messageOf(error)}`;
  return { kind: "spawn", what, code: code ?? "EINVAL", cause: code ? undefined : error };
}

export function streamCause(what: string, cause: unknown): Cause {
  return { kind: "stream", what: `was stopped: ${what} failed: ${messageOf(cause)}`, cause };
}

export function overflowCause(limit: number): Cause {
  return { kind: "overflow", what: `wrote more than maxOutput (${limit} bytes)` };
}

export function timeoutCause(limit: Duration): Cause {
  return { kind: "timeout", what: `timed out after ${formatDuration(limit)}` };
}
