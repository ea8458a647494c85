// Starts the processes of one job: all of them, or as good as none.
import { now } from "../../base/timers.ts";
import type { Child } from "../../runtime/adapter.ts";
import { backlogWritten } from "../../runtime/backlog.ts";
import { checkStartable } from "../program/diagnose.ts";
import type { FarLaunch, Program } from "../program/program.ts";
import type { Pipes, Redirection } from "../stdio/pipes.ts";
import { isRunning, outputPipesOf } from "../stop/members.ts";
import { goesRemote, localPrograms, remotePrograms } from "../via/launcher.ts";
import type { Job } from "./job.ts";
import { openTerminal } from "./prepare.ts";
import { type ChildEnds, spawn } from "./spawn.ts";

type PipedJob = Job & { pipes: Pipes };

function descriptorsIn(redirections: Redirection[]): number[] {
  return redirections.flatMap((to) => typeof to === "object" && "fd" in to ? to.fd : []);
}

/** Finds a program that cannot start before a file is opened or another stage has started. */
export function checkBeforehand({ descriptors }: Job, programs: Program[]): void {
  if (descriptors.files.isEmpty && programs.length === 1) return;
  for (const { request, interpret } of programs) if (!interpret) checkStartable(request);
}

function adopt(job: Job, child: Child, program: Program, redirections: Redirection[]): void {
  // Under `clearEnv` there is no mark to inherit, so only its pipes tie an orphan to the run.
  const unmarked = !job.adapter.pipes && !program.env.inherit;
  const pipes = unmarked ? outputPipesOf(child, descriptorsIn(redirections)) : [];
  const root = job.addRoot(child, program, pipes);
  job.registerWithWatchdog();
  child.exited.then((status) => {
    root.status = program.trueStatus?.(status) ?? status;
    root.endedAt = now();
    if (job.roots.some(isRunning)) job.registerWithWatchdog();
  });
}

/** Starts all the programs, or rejects. It does not yield before that unless it must. */
export async function startPrograms(job: PipedJob, launch: FarLaunch): Promise<void> {
  const { adapter, pipes, roots, descriptors: { files } } = job;
  job.transcript.terminal = launch.inTerminal = openTerminal(job, pipes, job.reporter.warnOnce);
  const programs = goesRemote(launch) ? await remotePrograms(launch) : localPrograms(launch);
  if (job.cause) return;
  job.registerWithWatchdog();
  const redirections = pipes.redirectionsFor(programs, (index) => roots[index].child);
  checkBeforehand(job, programs);
  // What was printed must come before what the command itself writes to the same descriptor.
  const printing = backlogWritten();
  if (printing && descriptorsIn(redirections.flat()).some((fd) => fd === 1 || fd === 2)) {
    await printing;
  }
  if (!files.isEmpty && !job.cause) await files.open();
  if (job.cause) {
    files.removeCreated();
    return;
  }
  if (files.replacements.length > 0) job.registerWithWatchdog();
  const childEnds: ChildEnds = new Map();
  try {
    for (let index = 0; index < programs.length; index++) {
      const spawned = spawn(job, programs[index], redirections[index], childEnds, pipes.terminal);
      const child = spawned instanceof Promise ? await spawned : spawned;
      adopt(job, child, programs[index], redirections[index]);
    }
  } finally {
    childEnds.forEach((ends) => ends.forEach((fd) => adapter.pipes!.close(fd)));
  }
  pipes.begin();
}
