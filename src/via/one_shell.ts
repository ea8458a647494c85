// Runs the stages of a local pipeline under one shell: in a pty, or for `runSync` without libc.
import { checkStartable } from "../program/diagnose.ts";
import { MARK_NAME } from "../program/environment.ts";
import {
  envOperands,
  helperPath,
  isShellSafe,
  type Launch,
  type Program,
  shellWords,
  wrapperProgram,
} from "../program/program.ts";
import { runtime } from "../runtime/host.ts";
import { os } from "../runtime/os/rules.ts";
import { quoteArgv, quoteWord } from "../shell/quote.ts";
import { oddVariable } from "./stage_code.ts";
import { type Part, stderrOf, supervise } from "./supervisor.ts";

/** What a shell of ours has, beside the script's variables. */
const SHELL_VARIABLES = [MARK_NAME, "PWD", "OLDPWD", "SHLVL", "_"];

/**
 * Code that gives a program its environment, and the words that then start it. Values travel in
 * `hidden`, the shell's own environment, and so stay off every command line. `env -i` could not
 * let them through, so `clearEnv` names what is to go.
 */
function environmentCode(program: Program, hidden: Record<string, string>): [string, string[]] {
  const { stages: [{ options }], env: { inherit, changes } } = program;
  const inherited = inherit
    ? []
    : [...Object.keys(program.env.inherited ?? runtime.environment()), ...SHELL_VARIABLES];
  const dropped = inherited.filter((name) => !(name in changes));
  const odd: string[] = [];
  let code = "";
  for (const [name, value] of Object.entries(changes)) {
    if (value === null) dropped.push(name);
    else if (!isShellSafe(name)) odd.push(...oddVariable(options, name, value));
    else {
      const carrier = `_rw${Object.keys(hidden).length}`;
      hidden[carrier] = value;
      code += `export ${name}="$${carrier}"; `;
    }
  }
  if (dropped.length + odd.length === 0) return [code, shellWords(program)];
  // Without a PATH, `env` would search other folders than the ones that we did.
  const argv = inherit && changes.PATH !== null
    ? shellWords(program)
    : [program.file, ...program.argv.slice(1)];
  const unset = dropped.flatMap((name) => ["-u", name]);
  return [code, [helperPath("env"), ...unset, ...envOperands(odd, argv)]];
}

/** A pty is the controlling terminal of one session only, so one shell has to lead all stages. */
export function inOneShell(programs: Program[], launch: Launch): Program {
  const { plan } = launch;
  const hidden: Record<string, string> = {};
  const parts = programs.map((program): Part => {
    checkStartable(program.request);
    const { stages: [stage], cwd } = program;
    if (
      program.supervisor || stage.options.fds ||
      ((launch.inTerminal ? stage.options : stage.own).stderr ?? "stdout") !== "stdout"
    ) {
      const kind = launch.inTerminal ? "in a pty" : "under runSync, without libc,";
      throw new TypeError(`a pipeline ${kind} cannot have stderr, fds or more than one host`);
    }
    const [variables, words] = environmentCode(program, hidden);
    return {
      stage,
      stderr: stderrOf(stage, plan, true),
      code: (exitWith) =>
        `${cwd ? `cd ${quoteWord(cwd)} || ${exitWith("cwd")}; ` : ""}${variables}` +
        `unset _rw ${Object.keys(hidden).join(" ")}; exec ${quoteArgv(words)}`,
    };
  });
  const supervisor = supervise(parts, "");
  const program = wrapperProgram(plan.stages, [os.shell, "-c", supervisor.code(() => "")], launch);
  Object.assign(program.env.changes, hidden);
  return { ...program, supervisor };
}
