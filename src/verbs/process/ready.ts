// The `ready` option of `start`: what it may be, and the wait for it.
import { deferred, ignore, sleep } from "../../base/async.ts";
import { withCallSite } from "../../base/call_site.ts";
import { type Duration, formatDuration, milliseconds } from "../../base/duration.ts";
import { after } from "../../base/timers.ts";
import { tryOrUndefined } from "../../base/try_or_undefined.ts";
import { type Call, throwIfAborted } from "../../engine/execution/admission.ts";
import type { Execution } from "../../engine/execution/execution.ts";
import { causeError, expectError, outputLines } from "../../engine/execution/failure.ts";
import { isRemote } from "../../options/transport.ts";
import { Expecter } from "../../wait/expecter.ts";
import { describePatterns, type Pattern, toPatterns } from "../../wait/haystack.ts";
import { type Endpoint, probe } from "./probe.ts";
import * as is from "../../base/checks.ts";

/** A pattern in the output, a port that accepts a connection, or a URL that answers with 2xx. */
export type Ready =
  | Pattern
  | readonly Pattern[]
  | { port: number; host?: string }
  | { url: string | URL };

export interface Readiness {
  patterns?: Pattern[];
  endpoint?: Endpoint;
  /** It completes "waiting for ...". */
  awaited: string;
  within: Duration;
}

const INTERVAL_MS = 50;
/** How long a probe goes unanswered before the next one is made, or the command starts. */
const PATIENCE_MS = 1000;

const checkPort = is.shape({ port: is.integer(1, 0xffff), host: is.text }, ["port"]);
const checkUrl = is.shape({ url: ignore });

const withoutBrackets = (host: string): string => host.replace(/^\[|\]$/g, "");

function urlEndpoint(given: unknown): Endpoint {
  const url = tryOrUndefined(() => new URL(given as string));
  if (!url || !["http:", "https:"].includes(url.protocol)) {
    is.refuse("ready.url", 'a URL that starts with "http://" or "https://"', url?.href ?? given);
  }
  const port = Number(url.port || (url.protocol === "https:" ? 443 : 80));
  return { host: withoutBrackets(url.hostname), port, url };
}

function toEndpoint(ready: Record<string, unknown>): Endpoint {
  if (ready.url === undefined) {
    checkPort(ready, "ready");
    return {
      host: withoutBrackets(ready.host as string ?? "localhost"),
      port: ready.port as number,
    };
  }
  if ("port" in ready || "host" in ready) {
    throw new TypeError("ready takes either { port, host } or { url }, and not both");
  }
  checkUrl(ready, "ready");
  return urlEndpoint(ready.url);
}

/** A URL's password and query stay out of messages. */
function nameOf({ host, port, url }: Endpoint): string {
  return url ? url.origin + url.pathname : `port ${port} of ${host}`;
}

export function toReadiness(ready: unknown, readyWithin: unknown): Readiness | undefined {
  if (ready === undefined) {
    if (readyWithin !== undefined) throw new TypeError("readyWithin needs the ready option");
    return undefined;
  }
  const within = (readyWithin ?? "1m") as Duration;
  milliseconds(within, "readyWithin");
  if (is.isRecord(ready)) {
    const endpoint = toEndpoint(ready);
    const goal = endpoint.url ? "answer with 2xx" : "accept a connection";
    return { endpoint, within, awaited: `${nameOf(endpoint)} to ${goal}` };
  }
  if (typeof ready !== "string" && !is.isA(ready, "RegExp") && !Array.isArray(ready)) {
    is.refuse("ready", "a string, a RegExp, an array of those, { port } or { url }", ready);
  }
  return { patterns: toPatterns(ready), within, awaited: `it to print ${describePatterns(ready)}` };
}

/** What answers before the command has started is another process, and says nothing of ours. */
export async function refuseIfTaken(call: Call, endpoint: Endpoint): Promise<void> {
  const { options } = call.plan;
  if (options.dryRun || options.adapter) return;
  const over = new AbortController();
  const sighting = await call.cancellation.wait(probe(endpoint, over.signal), PATIENCE_MS);
  over.abort();
  throwIfAborted(call);
  if (!sighting?.ready && !sighting?.forbidden) return;
  const [code, why] = sighting.ready
    ? ["EADDRINUSE", "already answers, so another process has it. Stop that, or use another port"]
    : ["EACCES", `may not be probed: ${sighting.what}`];
  const what = `could not start: ${nameOf(endpoint)} ${why}`;
  throw withCallSite(causeError(call, { kind: "spawn", what, code }), call.callSite);
}

/** Probes until it answers, or the command ends. A slow probe stays open beside the later ones. */
async function answers(
  execution: Execution,
  endpoint: Endpoint,
  onSeen: (what: string) => void,
): Promise<boolean> {
  const over = new AbortController();
  const { promise, resolve } = deferred<boolean>();
  let patienceMs = PATIENCE_MS;
  let cancelNext = ignore;
  function schedule(ms: number): void {
    cancelNext();
    cancelNext = after(ms, ask);
  }
  async function ask(): Promise<void> {
    schedule(patienceMs);
    patienceMs *= 2;
    const sighting = await probe(endpoint, over.signal);
    if (over.signal.aborted) return;
    if (sighting.ready) return resolve(execution.runs());
    onSeen(sighting.what);
    patienceMs = PATIENCE_MS;
    schedule(INTERVAL_MS);
  }
  execution.concluded.then(() => resolve(false));
  ask();
  const ready = await promise;
  cancelNext();
  over.abort();
  return ready;
}

/** A fake has no port. One that fails at once stands for a service that dies. */
async function fakeStandsUp(execution: Execution): Promise<boolean> {
  // The fake's own timer of 0 ms was set first, and its exit is noted before the second of these.
  await sleep(1);
  await sleep(1);
  return execution.runs() || !(await execution.outcome).error;
}

/** Whether it became ready before it ended. At the deadline it is stopped. */
async function becomesReady(execution: Execution, readiness: Readiness): Promise<boolean> {
  const { patterns, endpoint, awaited, within } = readiness;
  if (endpoint && execution.plan.options.adapter) return await fakeStandsUp(execution);
  let lastSeen = "it gave no answer";
  const cancelDeadline = after(milliseconds(within), () => {
    const side = isRemote(execution.plan.options.via) ? ", probed from the script's own host" : "";
    const seen = endpoint ? ` (last seen${side}: ${lastSeen})` : "";
    const what = `timed out after ${formatDuration(within)} of waiting for ${awaited}${seen}`;
    execution.halt({ kind: "timeout", what });
  });
  try {
    // With a reader of its own, it consumes nothing that the script's `expect` would find.
    const ready = patterns
      ? await new Expecter(execution.transcript).find(patterns, Infinity) !== undefined
      : await answers(execution, endpoint!, (what) => lastSeen = what);
    return ready && !execution.cause;
  } finally {
    cancelDeadline();
  }
}

/** Throws unless the command becomes ready, and then nothing of it is left. */
export async function awaitReady(execution: Execution, readiness: Readiness): Promise<void> {
  const { plan, mode: { callSite } } = execution;
  if (plan.options.dryRun || await becomesReady(execution, readiness)) return;
  const { result, error, cause } = await execution.stop();
  if (cause && error) throw error;
  const what = `ended before it was ready, while waiting for ${readiness.awaited}`;
  const unready = expectError(execution, what, outputLines(result, plan), { result });
  throw withCallSite(unready, callSite!);
}
