/** Why the library ended a run. `what` completes the sentence "Running `x` ...". */
export interface Cause {
  kind: "requested" | "timeout" | "abort" | "overflow" | "stream" | "spawn";
  what: string;
  cause?: unknown;
  code?: string;
}

export function abortCause(signal: AbortSignal): Cause {
  return { kind: "abort", what: "was aborted", cause: signal.reason };
}
