// One run that blocks the script. Only the waiting differs from `Execution`.
import { ignore, never } from "../base/async.ts";
import { type CallSite, withCallSite } from "../base/call_site.ts";
import { coded } from "../base/describe.ts";
import { milliseconds } from "../base/duration.ts";
import { now } from "../base/timers.ts";
import type { Plan } from "../command/plan.ts";
import type { Capture } from "../output/capture.ts";
import { DEFAULT_MAX_OUTPUT, Transcript } from "../output/transcript.ts";
import { reporterFor } from "../printers/reporter.ts";
import { explain } from "../program/diagnose.ts";
import { markOf, nextRun } from "../program/environment.ts";
import type { Launch, Program } from "../program/program.ts";
import { flushBacklog } from "../runtime/backlog.ts";
import { runtime, sendSignal } from "../runtime/host.ts";
import { os } from "../runtime/os/rules.ts";
import { CD_WARNING } from "../shell/dialect.ts";
import { blockingStdio } from "../stdio/blocking.ts";
import { type Descriptor, descriptorsFor } from "../stdio/descriptors.ts";
import { type Destinations, destinationsFor } from "../stdio/destinations.ts";
import type { PipeContext } from "../stdio/pipes.ts";
import { blockingWriter } from "../stdio/writers.ts";
import { setAlarm } from "../stop/alarm.ts";
import { type Cause, overflowCause, spawnCause, streamCause, timeoutCause } from "../stop/cause.ts";
import { finishStopsNow, stopOrder, stopSettings } from "../stop/escalate.ts";
import { membersOf, type Root } from "../stop/members.ts";
import { treeOf } from "../stop/tree.ts";
import { entrust, withdraw } from "../stop/watchdog.ts";
import { maskerFor } from "../text/masker.ts";
import { programsFor } from "../via/launcher.ts";
import { inOneShell } from "../via/one_shell.ts";
import { checkBlocking } from "./check_plan.ts";
import type { Outcome } from "./execution.ts";
import { errorFor } from "./failure.ts";
import { afterUndo, checkBeforehand, endingsOf, lateFault } from "./job.ts";
import { adapterFor, checkShells, takeCdFlags } from "./prepare.ts";
import { requestFor, spawnOrUseSh, withMergedOutput } from "./spawn.ts";
import { makeResult } from "./verdict.ts";

/** What the alarm may take beyond the grace period, before the runtime kills the command itself. */
const ALARM_MARGIN_MS = 500;
/** Room for a supervisor's reports, which `maxOutput` does not count. */
const REPORT_BYTES = 4096;

interface Blocked
  extends Pick<PipeContext, "plan" | "adapter" | "descriptors" | "destinations" | "transcript"> {
  roots: Root[];
  pipes: { stderrs: (Capture | undefined)[]; terminal: undefined };
  cause?: Cause;
  doubts?: Set<string>;
}

function programsOf({ plan, adapter }: Blocked, mark: string): Program[] {
  // `checkBlocking` has refused every launcher that uses the rest of a launch.
  const launch = { plan, mark, inTerminal: false } as Launch;
  const programs = programsFor(launch, adapter.simulated === true) as Program[];
  if (adapter.simulated) return programs;
  if (!os.hasShell && programs.length > 1) {
    throw coded("ENOTSUP", "a pipeline under runSync needs sh. Use run");
  }
  if (!adapter.pipes && programs.length > 1) return [inOneShell(programs, launch)];
  return programs;
}

function block(job: Blocked, number: number): void {
  const { plan, plan: { options }, adapter, roots, descriptors: { files } } = job;
  const [mark, session] = [markOf(number), options.processGroup === true];
  const limitMs = milliseconds(options.timeout ?? Infinity);
  const deadline = now() + limitMs;
  const programs = programsOf(job, mark);
  const endsOf = blockingStdio(job, programs, job.pipes.stderrs);
  checkBeforehand(job, programs);
  files.openSync();
  const stages = endsOf();
  const portable = !adapter.pipes && !adapter.simulated;
  if (
    portable && os.hasShell && typeof stages[0][1] === "function" && stages[0][1] === stages[0][2]
  ) {
    [programs[0], stages[0][2]] = [withMergedOutput(programs[0]), "null"];
  }
  const tell = (): unknown => adapter.simulated || entrust(number, options, roots, []);
  tell();
  const callOff = portable ? setAlarm(mark, limitMs, options) : undefined;
  const { graceMs } = stopSettings(options);
  try {
    adapter.runToEnd({
      stages,
      deadline,
      limits: {
        bytes: options.keep ? Infinity : (options.maxOutput ?? DEFAULT_MAX_OUTPUT) + REPORT_BYTES,
        killAt: deadline + (callOff ? graceMs + ALARM_MARGIN_MS : 0),
      },
      start(index, stdio, spawn) {
        try {
          const request = requestFor(programs[index], stdio(), { plan, adapter, session });
          if (request.stdio.some((fd) => fd === 1 || fd === 2)) {
            flushBacklog();
            runtime.beforeSharingOutput?.();
          }
          files.truncate();
          return spawnOrUseSh(adapter, request, spawn);
        } catch (error) {
          const fault = adapter.simulated ? error : explain(error, programs[index].request);
          job.cause ??= spawnCause(index === 0 ? afterUndo(fault, files, []) : fault);
        }
      },
      started(index, pid): void {
        const kill = (signal: string): void =>
          void (pid && !roots[index].status && sendSignal(pid, signal));
        const child = { pid, kill, exited: never(), outputs: [], hold: ignore };
        roots.push({
          child,
          program: programs[index],
          status: undefined,
          leadsGroup: session,
          pipes: [],
        });
        if (adapter.pipes) tell();
      },
      exited: (index, status) => void (roots[index].status = status),
      halted: () =>
        Boolean(now() < deadline ? job.cause : job.cause ??= timeoutCause(options.timeout!)),
      stop(): void {
        const order = stopOrder(options);
        order.killAt = Math.min(order.killAt, deadline + graceMs);
        treeOf(membersOf(roots, mark, () => [])).endBeforeExit({
          ...order,
          atOnce: job.cause?.kind === "stream",
        });
        finishStopsNow();
        job.doubts = order.doubts;
      },
      abandon: () => void (job.transcript.abandoned = true),
    });
  } finally {
    callOff?.();
    withdraw(number);
  }
}

export function runBlocking(plan: Plan, callSite: CallSite): Outcome {
  checkBlocking(plan);
  const { options } = plan;
  const began = now();
  const halt = (cause: Cause): void => void (job.cause ??= cause);
  const failed = (what: string, error: unknown): void => halt(streamCause(what, error));
  const masker = maskerFor(plan.secrets);
  const transcript = new Transcript(options);
  const reporter = reporterFor(plan, transcript, masker, (error) => failed("its printer", error));
  const destinations = destinationsFor(options, transcript, {
    activity: ignore,
    captured: (stream, bytes) => void reporter.data(stream, bytes),
    overflowed: () => halt(overflowCause(options.maxOutput ?? DEFAULT_MAX_OUTPUT)),
    failed,
  });
  const open: Destinations["open"] = (to, name) =>
    destinations.open(to, name, () => blockingWriter(to as Descriptor));
  const job: Blocked = {
    plan,
    adapter: adapterFor(options),
    descriptors: descriptorsFor(plan, { ...destinations, open }, new Set()),
    destinations,
    transcript,
    roots: [],
    pipes: { stderrs: [], terminal: undefined },
  };
  reporter.start();
  try {
    if (!options.dryRun) checkShells(job, reporter.warnOnce);
    if (!options.dryRun && !job.cause) block(job, nextRun());
    const fault = job.cause ? undefined : lateFault(job);
    if (fault) throw fault;
  } catch (error) {
    halt(spawnCause(error));
  } finally {
    job.descriptors.files.close();
  }
  for (const doubt of job.doubts ?? []) reporter.warnOnce(`After a stop, ${doubt}.`);
  if (takeCdFlags(plan)) reporter.warn(CD_WARNING);
  const endings = endingsOf(job);
  const record = {
    plan,
    endings,
    transcript,
    masker,
    terminal: false,
    durationMs: now() - began,
    warn: reporter.warnOnce,
  };
  const { cause } = job;
  let verdict = makeResult({ ...record, cause });
  reporter.exit(verdict.result);
  // `reporter.exit` can fail and set a new cause; the result must then be made again.
  if (job.cause !== cause) verdict = makeResult({ ...record, cause: job.cause });
  const error = errorFor(plan, masker, verdict, job.cause, job.doubts);
  return {
    result: verdict.result,
    error: error && withCallSite(error, callSite),
    cause: job.cause,
  };
}
