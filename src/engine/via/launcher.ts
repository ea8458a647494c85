// The launcher seam: which programs really start for a plan's stages. Each program says what its
// statuses mean, so the rest of a run need not know how it was launched.
import type { Plan, Stage } from "../../command/plan.ts";
import type { Options } from "../../options/options.ts";
import { dockerRoute, hostOf, isRemote, sshRoute, sudoUser } from "../../options/transport.ts";
import { os } from "../../runtime/os/rules.ts";
import { changesIdentity, programAs } from "../program/identity.ts";
import { settingsCode } from "../program/process_settings.ts";
import { type FarLaunch, type Launch, localProgram, type Program } from "../program/program.ts";
import { NO_FDS } from "../program/sudo.ts";
import { inContainer } from "./docker.ts";
import { inOneShell } from "./one_shell.ts";
import { overSsh } from "./ssh.ts";
import { throughWrapper } from "./wrapper.ts";

function runsInScript({ transform, shell }: Stage): boolean {
  return Boolean(transform ?? shell?.script);
}

function programHere(stage: Stage, launch: Launch): Program {
  if (launch.programFor && !stage.transform) return launch.programFor(stage);
  if (runsInScript(stage)) return launch.inScript!(stage);
  return changesIdentity(stage) ? programAs(stage, launch) : localProgram(stage, launch.mark);
}

/** One `docker exec` has one user. */
function placeOf({ via, user, group }: Options): string | undefined {
  const container = dockerRoute(via);
  return JSON.stringify(container ? [container, user, group] : sshRoute(via));
}

/** Neighbours on one host share a command there, so what passes between them stays there. */
function groups(stages: Stage[]): Stage[][] {
  const key = ({ options, own }: Stage): string | undefined =>
    (own.stderr ?? "stdout") === "stdout" ? placeOf(options) : undefined;
  const all: Stage[][] = [];
  for (const stage of stages) {
    const last = all.at(-1);
    if (last && key(stage) !== undefined && key(stage) === key(last[0])) last.push(stage);
    else all.push([stage]);
  }
  return all;
}

function sharingTerminal(programs: Program[], launch: Launch): Program[] {
  return launch.inTerminal && programs.length > 1 ? [inOneShell(programs, launch)] : programs;
}

/** Whether the plan needs `remotePrograms`, which may wait for a connection or a probe. */
export function goesRemote({ plan, programFor }: Launch): boolean {
  return !programFor && plan.stages.some((stage) => isRemote(stage.options.via));
}

export function localPrograms(launch: Launch): Program[] {
  return sharingTerminal(launch.plan.stages.map((stage) => programHere(stage, launch)), launch);
}

export async function remotePrograms(launch: FarLaunch): Promise<Program[]> {
  const programs = groups(launch.plan.stages).map(async (stages) => {
    const [first] = stages;
    const { via } = first.options;
    if (runsInScript(first) || !isRemote(via)) return programHere(first, launch);
    if (dockerRoute(via)) return await inContainer(stages, launch);
    return await (sshRoute(via) ? overSsh(stages, launch) : throughWrapper(first, launch));
  });
  return sharingTerminal((await Promise.all(programs)).flat(), launch);
}

/** Whether what is typed goes on to a terminal on another host, whose mode cannot be seen. */
export function hasFarTerminal({ stages }: Plan): boolean {
  return hostOf(stages[0]) !== undefined;
}

/** What the options ask of this host that its system has nothing for. */
function lackedHere(options: Options): string | undefined {
  if (os.hasShell || isRemote(options.via) || options.adapter || options.dryRun) return undefined;
  const option = os.lacks.options.find((key) => (Reflect.get(options, key) ?? false) !== false);
  if (option) return option;
  if (sudoUser(options.via) !== undefined) return "sudo()";
  return settingsCode(options).length > 0 ? '"closed"' : undefined;
}

/** Refuses the options that a stage's launcher cannot carry out. */
export function checkLaunchable({ options }: Stage, detached: boolean | undefined): void {
  const lacking = lackedHere(options);
  if (lacking) throw new TypeError(`${lacking} cannot be used, because ${os.lacks.name} lacks it`);
  if (options.via === undefined) return;
  const local = isRemote(options.via) &&
    (["fds", "ipc", "localBin", "argv0"] as const).find((key) => options[key]);
  if (local) throw new TypeError(`${local} cannot be used with this via: it is for this host`);
  if ((options.fds || options.ipc) && sudoUser(options.via) !== undefined) {
    throw new TypeError(NO_FDS);
  }
  if (detached && dockerRoute(options.via)) {
    throw new TypeError(
      "detached cannot be used with docker: use nohup or setsid in the container",
    );
  }
  if (detached && sshRoute(options.via)) {
    throw new TypeError("detached cannot be used with ssh: use nohup or setsid on that host");
  }
}
