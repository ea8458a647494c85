// What the statuses of a job's processes say of its stages.
import { coded } from "../../base/describe.ts";
import { isRemote } from "../../options/transport.ts";
import type { Status } from "../../runtime/adapter.ts";
import { SH_REFUSES } from "../../shell/choose_shell.ts";
import { cwdFault } from "../program/diagnose.ts";
import type { Root } from "../stop/members.ts";
import { type Ending, NO_STATUS, type RunRecord } from "./verdict.ts";

const BROKEN_PIPE: Status = { exitCode: null, signal: "SIGPIPE" };

function stageStatuses({ program, status = NO_STATUS }: Root): Status[] {
  if (program.catchesSigpipe && program.lostReader && status.exitCode) return [BROKEN_PIPE];
  // The usage of ssh, docker or a shell for several stages is not that of any one stage.
  const own = program.supervisor || isRemote(program.stages[0].options.via)
    ? { ...status, usage: undefined }
    : status;
  return program.supervisor?.statuses(own) ?? [own];
}

/** Why a wrapper that did start could not start its command. */
export function wrapperStartError(job: RunRecord): Error | undefined {
  const { plan, transcript, stderrs, roots } = job;
  return roots.map((root) => {
    const { supervisor, refusal, stages } = root.program;
    if (!supervisor && root.status?.exitCode === 0) return undefined;
    // It had output to pass on. docker may do that ahead of the stderr that reports the start.
    if (supervisor && root.status?.signal === "SIGPIPE") return undefined;
    if (stageStatuses(root).every(({ exitCode }) => exitCode === 0)) return undefined;
    const own = stderrs[plan.stages.indexOf(stages.at(-1)!)] ?? transcript.stderr;
    const said = own.used && !transcript.terminal ? own : transcript.stdout;
    const stderr = said.total < 1000 ? said.text() : "";
    const stdout = transcript.stdout.total < 1000 ? transcript.stdout.text() : "";
    const wroteOutput = said !== transcript.stdout && transcript.stdout.total > 0;
    // Under qemu, vfork is a fork, and so posix_spawn reports a failure as status 127 alone.
    const silent = root.child.pid !== undefined && root.status?.exitCode === 127 && !wroteOutput &&
      said.total === 0;
    const isRefused = stderr.includes(SH_REFUSES) && stages.some(({ shell }) => shell?.code);
    return supervisor?.fault(stderr) ??
      (isRefused ? coded("ENOENT", stderr.slice(stderr.indexOf("sh cannot")).trim()) : undefined) ??
      (silent && !supervisor ? cwdFault(root.program.cwd) : undefined) ??
      refusal?.(stderr, root.status!, wroteOutput, stdout);
  }).find(Boolean);
}

export function endingsOf({ plan, stderrs, roots }: RunRecord): Ending[] {
  if (plan.options.dryRun) {
    return plan.stages.map(() => ({ exitCode: 0, signal: null, pid: undefined }));
  }
  const endings: Ending[] = [];
  const add = ({ exitCode, signal, usage }: Status, pid?: number): unknown =>
    endings.push({ exitCode, signal, usage, pid, stderr: stderrs[endings.length] });
  for (const root of roots) for (const status of stageStatuses(root)) add(status, root.child.pid);
  while (endings.length < plan.stages.length) add(NO_STATUS);
  return endings;
}
