// Finds programs as a shell would. The runtimes disagree on which PATH and cwd to use.
import type { Environment } from "../runtime/adapter.ts";
import { absoluteFor } from "../runtime/caller.ts";
import { unlessMissing } from "../runtime/files.ts";
import { runtime } from "../runtime/host.ts";
import { mayAccess } from "../runtime/os/access.ts";
import { os } from "../runtime/os/rules.ts";
import { system } from "../runtime/system.ts";
import { searchPath } from "./environment.ts";

/** Not `path.resolve`, which would fold a `..` that follows a symbolic link. */
export function within(cwd: string | undefined, file: string): string {
  if (os.isAbsolute(file)) return file;
  return (cwd ?? absoluteFor({ cwd: system.cwd() }, ".")) + os.separator +
    file.replace(/^(\.\/+)+/, "");
}

export function isProgram(file: string): boolean {
  const mode = unlessMissing(() => system.fileMode(file));
  if (mode === undefined) return false;
  const executable = mode & 0o111;
  if (!os.hasExecuteBits || executable === 0o111) return true;
  return executable !== 0 && (!runtime.permits("sys") || mayAccess(file, "x"));
}

/** Every path that `name` could mean, in order. An empty entry of PATH is the working directory. */
export function candidates(name: string, folders: string, cwd: string | undefined): string[] {
  const files = os.isPath(name)
    ? [name]
    : folders.split(os.delimiter).map((folder) =>
      `${folder.replace(/\/+$/, "") || (folder ? "" : ".")}${os.separator}${name}`
    );
  return files.flatMap((file) =>
    os.programExtensions.map((extension) => within(cwd, file) + extension)
  );
}

export function canSearch(env: Environment): boolean {
  return runtime.permits("read") && searchPath(env) !== undefined;
}

export function findProgram(
  name: string,
  env: Environment,
  cwd: string | undefined,
): string | undefined {
  return candidates(name, searchPath(env) ?? "", cwd).find(isProgram);
}
