// Finds programs as a shell would. The runtimes disagree on which PATH and cwd to use.
import { coded } from "../../base/describe.ts";
import type { Environment } from "../../runtime/adapter.ts";
import { pathFrom } from "../../runtime/caller.ts";
import { unlessMissing } from "../../runtime/files.ts";
import { runtime } from "../../runtime/host.ts";
import { mayAccess } from "../../runtime/os/access.ts";
import { isWslLauncher } from "../../runtime/os/cmd.ts";
import { os, variableIn } from "../../runtime/os/rules.ts";
import { isAppAlias, shellsOfGit } from "../../runtime/os/shells.ts";
import { system } from "../../runtime/system.ts";
import { searchPath } from "./environment.ts";

export function isProgram(file: string): boolean {
  const mode = unlessMissing(() => system.fileMode(file));
  if (mode === undefined) return !os.hasExecuteBits && isAppAlias(file);
  const executable = mode & 0o111;
  if (!os.hasExecuteBits || executable === 0o111) return true;
  return executable !== 0 && (!runtime.permits("sys") || mayAccess(file, "x"));
}

/** Every path that `name` could mean, in order. */
export function candidates(name: string, env: Environment, cwd: string | undefined): string[] {
  const folders = os.isPath(name) ? [] : os.pathFolders(searchPath(env) ?? "");
  const files = os.isPath(name) ? [name] : folders
    .map((folder) => folder + os.separator + name)
    .filter((file) => !isWslLauncher(file));
  const pathExt = variableIn(env.changes, "PATHEXT") ?? variableIn(env.inherited ?? {}, "PATHEXT");
  return files.flatMap((file) =>
    os.programExtensions(name, pathExt).map((extension) => pathFrom(cwd, file) + extension)
  ).concat(shellsOfGit(name, folders));
}

export function canSearch(env: Environment): boolean {
  return runtime.permits("read") && searchPath(env) !== undefined;
}

export function findProgram(
  name: string,
  env: Environment,
  cwd: string | undefined,
): string | undefined {
  return candidates(name, env, cwd).find(isProgram);
}

/** Finds a program of ours on the script's PATH or the default one, whatever `env.PATH` is. */
export function findHelper(name: string): string | undefined {
  const env = { inherit: true, changes: {} };
  if (!canSearch(env)) return name;
  return findProgram(name, env, undefined) ??
    findProgram(name, { inherit: false, changes: {} }, undefined);
}

export function helperPath(name: string): string {
  const file = findHelper(name);
  if (file === undefined) throw coded("ENOENT", `this needs ${name}, which is not installed`);
  return file;
}
