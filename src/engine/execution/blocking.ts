// A job that blocks the script. The adapter does its waiting, reading and writing.
import { ignore, never } from "../../base/async.ts";
import { concat, encode } from "../../base/bytes.ts";
import { coded } from "../../base/describe.ts";
import { milliseconds } from "../../base/duration.ts";
import { now } from "../../base/timers.ts";
import type { Plan } from "../../command/plan.ts";
import { leaveCtrlZToSystem } from "../../printers/shared/ctrl_z.ts";
import type { BlockingRun, BlockingStdio, Stdio } from "../../runtime/adapter.ts";
import { flushBacklog } from "../../runtime/backlog.ts";
import { sendSignal } from "../../runtime/host.ts";
import { os } from "../../runtime/os/rules.ts";
import { explain } from "../program/diagnose.ts";
import { changesIdentity } from "../program/identity.ts";
import type { Program } from "../program/program.ts";
import type { Descriptor } from "../stdio/descriptors.ts";
import type { Tee } from "../stdio/destinations.ts";
import { toBytes } from "../stdio/input.ts";
import { LOOK_MS, waitsForHelpers, watchLateOutput } from "../stdio/late_output.ts";
import { productsOf } from "../stdio/product.ts";
import { wire } from "../stdio/wiring.ts";
import { setAlarm } from "../stop/alarm.ts";
import { abortCause, signalCause, spawnCause, timeoutCause } from "../stop/cause.ts";
import { restoreEcho } from "../stop/echo.ts";
import { finishStopsNow, stopSettings } from "../stop/escalate.ts";
import { beforeBlocking, caughtSignal, dieIfSignalled, watchSignals } from "../stop/guard.ts";
import { pidFileFor, removePidFile } from "../stop/pid_file.ts";
import { localPrograms } from "../via/launcher.ts";
import { inOneShell } from "../via/one_shell.ts";
import { sealFiles } from "./atomic.ts";
import { checkBlocking, hasAtomicFile } from "./check_plan.ts";
import { causeError } from "./failure.ts";
import { Job, type Outcome } from "./job.ts";
import { mergesInShell, prepareSpawn, spawnOrUseSh } from "./spawn.ts";
import { checkBeforehand } from "./start.ts";

function programsOf({ plan, adapter, mark }: Job): Program[] {
  const launch = { plan, mark, inTerminal: false, blocks: true, programFor: adapter.programFor };
  const programs = localPrograms(launch);
  if (programs.length === 1 || adapter.pipes || programs[0].interpret) return programs;
  if (!os.hasShell) throw coded("ENOTSUP", "a pipeline under runSync needs sh. Use run");
  return [inOneShell(programs, launch)];
}

/** Opens the files, and gives what stands at each descriptor of each program. */
function openStdio(job: Job, programs: Program[]): BlockingStdio[][] {
  const { plan: { options: { input } }, descriptors, destinations } = job;
  const all = wire<BlockingStdio | Descriptor>(job, programs, {
    output: (to, program) =>
      typeof to === "string" || "fd" in to ? to : destinations.tee(to as Tee, program),
    firstInput({ preamble }) {
      const bytes = input === undefined ? undefined : toBytes(input, "input");
      if (preamble) return concat([encode(preamble), bytes ?? new Uint8Array()]);
      return descriptors.stdin() ?? bytes ?? "null";
    },
    join: () => ["next", "previous"],
  });
  checkBeforehand(job, programs);
  descriptors.files.openSync();
  return all.map((ends) =>
    ends.map((end) => typeof end === "object" && "fd" in end ? end.fd : end)
  );
}

function block(job: Job): void {
  const { plan: { options }, adapter, roots } = job;
  const deadline = now() + milliseconds(options.timeout ?? Infinity);
  const programs = programsOf(job);
  const stages = openStdio(job, programs);
  const isProcess = !programs[0].interpret;
  const merged = isProcess && typeof stages[0][1] === "function" &&
    mergesInShell(adapter, stages[0]);
  if (isProcess) job.pidFile = pidFileFor();
  job.registerWithWatchdog();
  beforeBlocking();
  const early = caughtSignal();
  if (early) return job.halt(signalCause(early));
  leaveCtrlZToSystem();
  const alarm = isProcess && !adapter.pipes ? setAlarm(job, deadline, options) : undefined;
  const start: BlockingRun["start"] = (index, open, spawn) => {
    try {
      const stdio: Stdio[] = open();
      if (stdio.includes(1) || stdio.includes(2)) flushBacklog();
      const request = prepareSpawn(job, programs[index], stdio, merged);
      return isProcess ? spawnOrUseSh(adapter, request, spawn) : spawn(request);
    } catch (error) {
      const fault = isProcess ? explain(error, programs[index].request) : error;
      job.halt(spawnCause(fault));
    }
  };
  try {
    adapter.runToEnd({
      stages,
      changesUser: job.plan.stages.some(changesIdentity),
      deadline,
      killAt: alarm?.overBy ?? deadline,
      maxOutput: job.transcript.room,
      start,
      started(index, pid): void {
        const kill = (signal: string): void => {
          if (pid && !roots[index].status) sendSignal(pid, signal);
        };
        job.addRoot(
          { pid, kill, exited: never(), outputs: [], keepScriptAlive: ignore },
          programs[index],
        );
        // Without libc, it has ended by now.
        if (adapter.pipes) job.registerWithWatchdog();
      },
      exited: (index, status) => roots[index].status = status,
      halted(over): boolean {
        const signal = caughtSignal();
        if (signal) job.halt(signalCause(signal));
        if (!over && now() >= deadline) job.halt(timeoutCause(options.timeout!));
        return job.cause !== undefined;
      },
      stop(outputFds = []): void {
        alarm?.cancel();
        if (roots.length === 0) return;
        job.outputFds = () => outputFds;
        const order = job.orderStop();
        order.killAt = Math.min(order.killAt, deadline + stopSettings(options).graceMs);
        order.freezeFirst = job.cause?.kind === "stream";
        job.tree.endBeforeExit(order);
        finishStopsNow();
        job.reportStopWarnings();
        restoreEcho(options);
      },
      watchLateOutput() {
        const isOver = watchLateOutput(job);
        const awaitsEnd = !job.cause && waitsForHelpers(job.plan);
        const isLate = (): boolean =>
          !job.cause && (now() >= deadline || caughtSignal() !== undefined);
        return {
          lookMs: LOOK_MS,
          isTimeToGiveUp: () => isLate() || ((!awaitsEnd || job.cause !== undefined) && isOver()),
        };
      },
      abandon: () => job.transcript.abandoned = true,
    });
  } finally {
    alarm?.cancel();
    removePidFile(job.pidFile);
  }
  if (!job.cause) job.checkWrappers();
  sealFiles(job);
}

/** Has a fatal signal wait for a temporary file's removal or a log's last line. */
function holdSignals({ plan, guarded, adapter }: Job): (() => unknown) | undefined {
  const needed = plan.options.logFile !== undefined || plan.stages.some(hasAtomicFile) ||
    productsOf(plan).length > 0;
  // Without libc, a blocked script cannot see that a signal has come.
  if (!guarded || !needed || !adapter.pipes) return undefined;
  // The job itself asks for `caughtSignal`, and so there is nothing to tell it.
  const release = watchSignals(ignore);
  beforeBlocking();
  return release;
}

export function runBlocking(plan: Plan): Outcome {
  checkBlocking(plan);
  const stopped = plan.job?.groups.find(({ signal }) => signal.aborted);
  if (stopped) throw causeError({ plan }, abortCause(stopped.signal));
  dieIfSignalled();
  const job = new Job(plan, { blocks: true });
  const releaseSignals = holdSignals(job);
  job.reporter.start();
  try {
    if (!plan.options.dryRun && !job.cause) block(job);
  } catch (error) {
    job.halt(spawnCause(error));
  } finally {
    job.descriptors.files.close();
    job.release();
  }
  job.noteEnd();
  const outcome = job.settle(job.report());
  releaseSignals?.();
  dieIfSignalled();
  return outcome;
}
