// The variables and the working directory that a child gets.
import { randomId } from "../../base/random.ts";
import type { Stage } from "../../command/plan.ts";
import { ipcDescriptor } from "../../options/ipc.ts";
import type { Options } from "../../options/options.ts";
import { toPath, toWord } from "../../options/value.ts";
import type { Environment } from "../../runtime/adapter.ts";
import { path } from "../../runtime/builtins.ts";
import { absoluteFor, leftFolder } from "../../runtime/caller.ts";
import { getEnv, runtime, scriptPid } from "../../runtime/host.ts";
import { os, variableIn } from "../../runtime/os/rules.ts";
import { holdsCredential } from "../../text/credentials.ts";

/** The name is random, so that a child that uses runwell too does not overwrite this mark. */
export const MARK_NAME = `RUNWELL_${randomId().toUpperCase()}`;

let runs = 0;

/** Numbers the script's runs. */
export function nextRun(): number {
  return ++runs;
}

/** The mark's value for one run. It ends in a dot, so that it is not the start of another run's. */
export function markOf(run: number): string {
  return `${scriptPid}-${run}.`;
}

const ANY_MARK = /^RUNWELL_[\dA-F]{8}$/;

/** The options of a stage, or of a verb that starts none, and where they were given. */
export type Setting = Pick<Stage, "options" | "caller">;

/** The `cwd` option, if it was given. */
export function givenCwd({ options, caller }: Setting): string | undefined {
  return options.cwd === undefined ? undefined : absoluteFor(caller, toPath(options.cwd));
}

/** The folder to run in, or `undefined` for the script's own. */
export function absoluteCwd(setting: Setting): string | undefined {
  return givenCwd(setting) ?? leftFolder(setting.caller);
}

/** The `env` option as text. */
export function variablesOf(options: Options): Record<string, string | null> {
  const variables: Record<string, string | null> = Object.create(null);
  if (!options.env) return variables;
  for (const [name, value] of Object.entries(options.env)) {
    variables[os.variableKey(variables, name)] = value === null
      ? null
      : toWord(value, `env.${name}`).text;
  }
  return variables;
}

export function holdsSecret(options: Options, name: string): boolean {
  const value = options.env?.[name];
  return typeof value === "object" && value !== null && toWord(value, name).secrets.length > 0;
}

/** Whether it is kept out of the process table, where that takes nothing from the command. */
export function isSensitive(options: Options, name: string): boolean {
  return holdsSecret(options, name) || holdsCredential(name, options.env?.[name]);
}

/** The folders to search, or `undefined` if the script may not read its own PATH. */
export function searchPath({ inherit, inherited, changes }: Environment): string | undefined {
  const given = variableIn(changes, "PATH");
  if (given !== undefined || !inherit) return given ?? os.defaultPath;
  if (inherited) return variableIn(inherited, "PATH") ?? os.defaultPath;
  return getEnv("PATH") ?? (runtime.permits("env", "PATH") ? os.defaultPath : undefined);
}

function localBins(from: string): string[] {
  const parent = path().dirname(from);
  return [path().join(from, "node_modules", ".bin"), ...parent === from ? [] : localBins(parent)];
}

/** `mark` is inherited by all descendants, and so finds those that were re-parented. */
export function environmentOf(setting: Setting, mark?: string): Environment {
  const { options, caller } = setting;
  const env = {
    inherit: !options.clearEnv,
    inherited: caller.variables,
    changes: variablesOf(options),
  };
  const { changes } = env;
  const cwd = givenCwd(setting);
  if (options.localBin) {
    // Without --allow-env, `Deno.env.toObject()` throws an error that names that flag.
    const rest = searchPath(env) ?? runtime.environment().PATH;
    changes[os.variableKey(changes, "PATH")] = [...localBins(cwd ?? absoluteFor(caller, ".")), rest]
      .join(os.delimiter);
  }
  if (options.ipc) {
    changes.NODE_CHANNEL_FD = String(ipcDescriptor(options));
    changes.NODE_CHANNEL_SERIALIZATION_MODE = "json";
  }
  if (!env.inherit) return env;
  if (cwd !== undefined && !("PWD" in changes)) changes.PWD = os.isAbsolute(cwd) ? cwd : null;
  if (options.detached) {
    for (const name in caller.variables) if (ANY_MARK.test(name)) changes[name] = null;
  }
  if (mark === undefined) return env;
  changes[MARK_NAME] = mark;
  // Under cron or in CI the script has none, and curses programs refuse to start without one.
  const lacksTerm = options.pty && !("TERM" in changes) && env.inherited && !env.inherited.TERM;
  if (lacksTerm) changes.TERM = "xterm-256color";
  return env;
}
