// Runs the stages of a local pipeline under one shell: in a pty, or for `runSync` without libc.
import { coded } from "../../base/describe.ts";
import { tryOrUndefined } from "../../base/try_or_undefined.ts";
import { runtime } from "../../runtime/host.ts";
import { os } from "../../runtime/os/rules.ts";
import { becomeProgram, type ExitWith } from "../program/become.ts";
import { checkStartable } from "../program/diagnose.ts";
import { MARK_NAME } from "../program/environment.ts";
import {
  type Launch,
  type Program,
  shellWords,
  type Supervisor,
  wrapperProgram,
} from "../program/program.ts";
import type { FarSide } from "../program/search.ts";
import { passVariables, shellFor } from "../program/through_shell.ts";
import { type Part, stderrOf, supervise } from "./supervisor.ts";

/** What a shell of ours has, beside the script's variables. */
const SHELL_VARIABLES = [MARK_NAME, "PWD", "OLDPWD", "SHLVL", "_"];

type Variables = Program["env"]["changes"];

/**
 * How a program's variables differ from those of the shell, which has `lost` some of the script's.
 * `clearEnv` names each one that is to go, since `env -i` would drop the exported values too.
 */
function changesFor({ env: { inherit, inherited, changes } }: Program, lost: Variables): Variables {
  if (inherit) return { ...lost, ...changes };
  const names = [...Object.keys(inherited ?? runtime.environment()), ...SHELL_VARIABLES];
  return { ...Object.fromEntries(names.map((name) => [name, null])), ...changes };
}

/**
 * Code that becomes a program. Its values travel in `carriers`, which are variables of the shell,
 * and so stay off the shell's command line.
 */
function programCode(
  program: Program,
  changes: Variables,
  carriers: Record<string, string>,
  exitWith: ExitWith,
): string {
  const { stages: [{ options }], cwd, file } = program;
  // Without a PATH, the shell would search other folders than the ones that we did.
  const hasPath = program.env.inherit && changes.PATH !== null;
  const argv = hasPath ? shellWords(program) : [file, ...program.argv.slice(1)];
  const passage = passVariables(changes, argv[0], options, (value) => {
    const carrier = `_rw${Object.keys(carriers).length}`;
    carriers[carrier] = value;
    return `"$${carrier}"`;
  });
  return becomeProgram({ argv, cwd, exitWith, passage, carriers: "$_rwcarriers" });
}

/** One stop reaches the wrappers' commands if they are all in one place. Otherwise it warns. */
function farSideOf(programs: Program[], supervisor: Supervisor): FarSide | undefined {
  const sides = programs.flatMap(({ far }) => far ?? []);
  if (sides.length === 0) return undefined;
  const stops = sides.map((far) => JSON.stringify(tryOrUndefined(() => far.stopCommand?.([]))));
  return {
    ...sides[0],
    stopCommand: new Set(stops).size === 1 ? sides[0].stopCommand : undefined,
    outlives: (own) =>
      supervisor.statuses(own).some((status, index) => programs[index].far?.outlives(status)),
  };
}

/** A pty is the controlling terminal of one session only, so one shell has to lead all stages. */
export function inOneShell(programs: Program[], launch: Launch): Program {
  const { plan, inTerminal } = launch;
  const leader = wrapperProgram(plan.stages, [os.shell], launch);
  const { shell, lost } = shellFor(leader.env);
  const carriers: Record<string, string> = {};
  const parts = programs.map((program): Part => {
    checkStartable(program.request);
    const [stage] = program.stages;
    const { stderr = "stdout" } = inTerminal ? stage.options : stage.own;
    if (program.supervisor || stage.options.fds || stderr !== "stdout") {
      const kind = inTerminal ? "in a pty" : "under runSync, without libc,";
      throw new TypeError(`a pipeline ${kind} cannot have stderr, fds or more than one host`);
    }
    return {
      stage,
      stderr: stderrOf(stage, plan, true),
      code: (exitWith) => programCode(program, changesFor(program, lost), carriers, exitWith),
    };
  });
  const shellOfAll = supervise(parts, "");
  const statuses: Supervisor["statuses"] = (own) =>
    shellOfAll.statuses(own).map((status, index) => programs[index].trueStatus?.(status) ?? status);
  const supervisor = { ...shellOfAll, statuses };
  const code = supervisor.code(() => `_rwcarriers='_rw ${Object.keys(carriers).join(" ")}'; `);
  Object.assign(leader.env.changes, carriers);
  return {
    ...leader,
    file: shell[0],
    argv: [...shell, "-c", code],
    supervisor,
    far: farSideOf(programs, supervisor),
    // sh exits like this if it cannot fork or make a pipe. From 128 up, the status tells of a signal.
    refusal: (_, { exitCode }) =>
      exitCode !== null && exitCode < 128 && supervisor.unfinished()
        ? coded(
          "EIO",
          `the shell for this pipeline exited with status ${exitCode} before every stage had run`,
        )
        : undefined,
  };
}
