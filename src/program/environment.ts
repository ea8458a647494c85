// The variables and the working directory that a child gets.
import { randomId } from "../base/random.ts";
import type { Options } from "../options/options.ts";
import { toPath, toWord } from "../options/value.ts";
import type { Environment } from "../runtime/adapter.ts";
import { path } from "../runtime/builtins.ts";
import { absolute, currentDirectory, getEnv, runtime } from "../runtime/host.ts";
import { os } from "../runtime/os/rules.ts";

/** The name is random, so that a child that uses runwell too does not overwrite this mark. */
export const MARK_NAME = `RUNWELL_${randomId().toUpperCase()}`;
const ANY_MARK = /^RUNWELL_[\dA-F]{8}$/;

export function absoluteCwd(options: Options): string | undefined {
  return options.cwd === undefined ? undefined : absolute(toPath(options.cwd));
}

/** The `env` option as text. */
export function variablesOf(options: Options): Record<string, string | null> {
  const variables: Record<string, string | null> = Object.create(null);
  for (const [name, value] of Object.entries(options.env ?? {})) {
    variables[name] = value === null ? null : toWord(value, `env.${name}`).text;
  }
  return variables;
}

export function holdsSecret(options: Options, name: string): boolean {
  const value = options.env?.[name];
  return typeof value === "object" && value !== null && toWord(value, name).secrets.length > 0;
}

/** The folders to search, or `undefined` if the script may not read its own PATH. */
export function searchPath({ inherit, changes }: Environment): string | undefined {
  if (changes.PATH !== undefined || !inherit) return changes.PATH ?? os.defaultPath;
  return getEnv("PATH") ?? (runtime.permits("env", "PATH") ? os.defaultPath : undefined);
}

function localBins(from: string): string[] {
  const parent = path().dirname(from);
  return [path().join(from, "node_modules", ".bin"), ...parent === from ? [] : localBins(parent)];
}

/** `mark` is inherited by all descendants, and so finds those that were re-parented. */
export function environmentOf(options: Options, mark?: string): Environment {
  const env = { inherit: !options.clearEnv, changes: variablesOf(options) };
  const { changes } = env;
  const cwd = absoluteCwd(options);
  if (options.localBin) {
    // Without --allow-env, `Deno.env.toObject()` throws an error that names that flag.
    const rest = searchPath(env) ?? runtime.environment().PATH;
    changes.PATH = [...localBins(cwd ?? currentDirectory()), rest].join(os.delimiter);
  }
  if (!env.inherit) return env;
  if (cwd !== undefined && !("PWD" in changes)) changes.PWD = cwd;
  if (options.detached && runtime.permits("env")) {
    for (const name of Object.keys(runtime.environment())) {
      if (ANY_MARK.test(name)) changes[name] = null;
    }
  }
  if (mark !== undefined) changes[MARK_NAME] = mark;
  return env;
}
