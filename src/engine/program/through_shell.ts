// Starts a program through a shell, and gets its environment past that shell unharmed.
import type { Options } from "../../options/options.ts";
import { applyEnvironment, type Environment } from "../../runtime/adapter.ts";
import { os } from "../../runtime/os/rules.ts";
import { FIND_USUAL_TOOLS } from "../../runtime/os/shell_code.ts";
import { quoteArgument, quoteWord } from "../../shell/quote.ts";
import { becomeProgram, type Passage, type Setup, setupCode } from "./become.ts";
import { holdsSecret } from "./environment.ts";
import { findHelper } from "./lookup.ts";
import { settingsCode } from "./process_settings.ts";

const SHELL_NAME = /^[A-Za-z_]\w*$/;
/** A shell resets or rejects these. */
const SHELLS_OWN =
  /^(OPTIND|IFS|PS[0-4]|PPID|E?UID|GROUPS|S?RANDOM|SECONDS|LINENO|HISTCMD|SHLVL|SHELLOPTS|BASHOPTS|BASHPID|BASH_VERSINFO|_)$/;

/** Whether every shell can set this variable, and passes it on as it is. */
export function isShellSafe(name: string): boolean {
  return SHELL_NAME.test(name) && !SHELLS_OWN.test(name) && !os.purges(name);
}

/** What must precede a program's name after `env`, which takes any word with "=" for a variable. */
export function shieldFromEnv(program: string): string[] {
  return program.includes("=") ? ["nice", "-n", "0"] : [];
}

/**
 * Sets `variables`, or unsets those that are `null`: by the shell where it can, and otherwise by
 * `env`. `wordFor` gives the code for a value, which may refer to a variable that carries it. A
 * secret in `options.env` is refused if it would be on the command line of `env`.
 */
export function passVariables(
  variables: Record<string, string | null>,
  program: string,
  options: Options,
  wordFor: (value: string, name: string) => string = quoteWord,
): Passage {
  const commands: string[] = [];
  const flags: string[] = [];
  const assignments: string[] = [];
  for (const [name, value] of Object.entries(variables)) {
    if (isShellSafe(name)) {
      commands.push(value === null ? `unset ${name}` : `export ${name}=${wordFor(value, name)}`);
    } else if (value === null) {
      flags.push("-u", quoteArgument(name));
    } else if (holdsSecret(options, name)) {
      throw new TypeError(`a shell cannot pass on a secret named "${name}"`);
    } else {
      assignments.push(`${quoteArgument(name)}=${wordFor(value, name)}`);
    }
  }
  if (flags.length + assignments.length === 0) return { commands, prefix: "" };
  return {
    commands: [`_rwenv=$(${FIND_USUAL_TOOLS}; command -v env)`, ...commands],
    prefix: ['"$_rwenv"', ...flags, "--", ...assignments, ...shieldFromEnv(program), ""].join(" "),
  };
}

/**
 * Chooses the shell to start on this host with `env`. The variables that it would drop or change are
 * moved from `env` to `lost`, for `passVariables`.
 */
export function shellFor(env: Environment): { shell: string[]; lost: Record<string, string> } {
  const unsafe = Object.entries(applyEnvironment(env, () => ({}))).filter(([name]) =>
    !isShellSafe(name) && (name in env.changes || !/^(SHLVL|_)$/.test(name))
  );
  // bash passes on a name such as `a.b`, and that keeps its value off the command line of env.
  const bash = unsafe.some(([name]) => !SHELL_NAME.test(name)) && findHelper("bash");
  const lost = bash ? unsafe.filter(([name]) => SHELL_NAME.test(name)) : unsafe;
  for (const [name] of lost) env.changes[name] = null;
  return { shell: bash ? [bash, "--posix"] : [os.shell], lost: Object.fromEntries(lost) };
}

/** bash, if one of these variables has a name such as `a.b`, which dash would drop. */
export function bashForOddNames(variables: object | undefined): string | undefined {
  const hasOdd = Object.keys(variables ?? {}).some((name) => !SHELL_NAME.test(name));
  return hasOdd && os.hasShell ? findHelper("bash") : undefined;
}

type Settings = Options & Setup;

/** The argv of a shell that becomes its further arguments. */
export function trampoline(how: Settings, passage: Passage, shell = [os.shell]): string[] {
  // dash has no `exec -a`.
  const needsBash = how.argv0 !== undefined && shell[0] === os.shell;
  const code = becomeProgram({ ...how, passage });
  return [...needsBash ? ["bash"] : shell, "-c", code, how.argv0 ?? "sh"];
}

function exportPurged(lost: Record<string, string>): Passage {
  const names = Object.keys(lost).filter((name) => os.purges(name) && SHELL_NAME.test(name));
  return { commands: names.map((name) => `export ${name}=${quoteWord(lost[name])}`), prefix: "" };
}

/** `argv` behind a `trampoline` if `how` needs one. The program gets all of `env`, which is changed. */
export function trampolineWith(env: Environment, argv: string[], how: Settings): string[] {
  const hasCode = settingsCode(how).length + setupCode(how).length > 0;
  if (!hasCode && how.argv0 === undefined && !how.merge) return argv;
  const { shell, lost } = shellFor(env);
  // `env` would start the program under its own name again.
  const passage = how.argv0 === undefined ? passVariables(lost, argv[0], {}) : exportPurged(lost);
  // A shell exports this of its own accord.
  if (!env.inherit && !env.changes.PWD) passage.commands.push("unset PWD");
  return [...trampoline(how, passage, shell), ...argv];
}
