// The launcher seam: which programs really start for a plan's stages. Each program says what its
// statuses mean, so the rest of a run need not know how it was launched.
import type { Plan, Stage } from "../command/plan.ts";
import type { Options } from "../options/options.ts";
import { isRemote, sshRoute, sudoUser } from "../options/transport.ts";
import { givenCwd } from "../program/environment.ts";
import { changesIdentity, programAs } from "../program/identity.ts";
import { settingsCode } from "../program/process_settings.ts";
import { type Launch, localProgram, type Program, requestOf } from "../program/program.ts";
import { NO_FDS } from "../program/sudo.ts";
import { os } from "../runtime/os/rules.ts";
import { inOneShell } from "./one_shell.ts";
import { overSsh } from "./ssh.ts";
import { throughWrapper } from "./wrapper.ts";

/** A stage that the script runs itself, which it does under `fake()` too. */
function inScriptProgram(stage: Stage, launch: Launch): Program | undefined {
  if (stage.transform) return launch.inScript(stage);
  return stage.shell?.script && launch.withoutShell(stage);
}

/** It gets several stages only where `groups` has put them together. */
function programOf(stages: Stage[], launch: Launch): Program | Promise<Program> {
  const first = stages[0];
  const { via } = first.options;
  if (first.transform || first.shell?.script) return inScriptProgram(first, launch)!;
  if (!isRemote(via)) {
    return (changesIdentity(first) ? programAs : localProgram)(first, launch.mark);
  }
  return sshRoute(via) ? overSsh(stages, launch) : throughWrapper(first, launch);
}

/** Under `fake()` nothing is looked up or wrapped. */
function simulatedProgram(stage: Stage): Program {
  const request = { ...requestOf(stage, undefined), cwd: givenCwd(stage) };
  return { ...request, request, stages: [stage], file: stage.argv[0] };
}

/** Neighbours on one host share a command there, so what passes between them stays there. */
function groups(stages: Stage[]): Stage[][] {
  const key = ({ options, own }: Stage): string | undefined =>
    (own.stderr ?? "stdout") === "stdout" ? JSON.stringify(sshRoute(options.via)) : undefined;
  const all: Stage[][] = [];
  for (const stage of stages) {
    const last = all.at(-1);
    if (last && key(stage) !== undefined && key(stage) === key(last[0])) last.push(stage);
    else all.push([stage]);
  }
  return all;
}

async function loadPrograms(launch: Launch): Promise<Program[]> {
  const programs = await Promise.all(
    groups(launch.plan.stages).map(async (stages) => await programOf(stages, launch)),
  );
  if (!launch.inTerminal || programs.length === 1) return programs;
  return [inOneShell(programs, launch)];
}

/** Gives a promise only where it must wait, so that a local command starts within its verb's call. */
export function programsFor(launch: Launch, simulated: boolean): Program[] | Promise<Program[]> {
  const { stages } = launch.plan;
  if (simulated) {
    return stages.map((stage) => inScriptProgram(stage, launch) ?? simulatedProgram(stage));
  }
  const waits = (launch.inTerminal && stages.length > 1) ||
    stages.some((stage) => isRemote(stage.options.via));
  if (waits) return loadPrograms(launch);
  return stages.map((stage) => programOf([stage], launch) as Program);
}

/** Whether what is typed goes on to a terminal on another host, whose mode cannot be seen. */
export function hasFarTerminal({ stages }: Plan): boolean {
  return sshRoute(stages[0].options.via) !== undefined;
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
  if (detached && sshRoute(options.via)) {
    throw new TypeError("detached cannot be used with ssh: use nohup or setsid on that host");
  }
}
