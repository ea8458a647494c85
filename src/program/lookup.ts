// Finds programs as a shell would. The runtimes disagree on which PATH and cwd to use.
import type { Environment } from "../runtime/adapter.ts";
import { path } from "../runtime/builtins.ts";
import { unlessMissing } from "../runtime/files.ts";
import { absolute, platform, runtime } from "../runtime/host.ts";
import { mayAccess } from "../runtime/os/access.ts";
import { system } from "../runtime/system.ts";
import { searchPath } from "./environment.ts";

const WINDOWS = platform === "win32";
const [SEPARATOR, DELIMITER] = WINDOWS ? "\\;" : "/:";
const EXTENSIONS = WINDOWS ? [".com", ".exe", ""] : [""];

export function isPath(name: string): boolean {
  return name.includes("/") || (WINDOWS && name.includes("\\"));
}

/** Not `path.resolve`, which would fold a `..` that follows a symbolic link. */
export function within(cwd: string | undefined, file: string): string {
  if (file.startsWith("/") || (WINDOWS && path().isAbsolute(file))) return file;
  return absolute(cwd ?? ".") + SEPARATOR + file.replace(/^(\.\/+)+/, "");
}

export function isProgram(file: string): boolean {
  const mode = unlessMissing(() => system.fileMode(file));
  if (mode === undefined) return false;
  const executable = mode & 0o111;
  if (WINDOWS || executable === 0o111) return true;
  return executable !== 0 && (!runtime.permits("sys") || mayAccess(file, "x"));
}

/** Every path that `name` could mean, in order. An empty entry of PATH is the working directory. */
export function candidates(name: string, folders: string, cwd: string | undefined): string[] {
  const files = isPath(name)
    ? [name]
    : folders.split(DELIMITER).map((folder) =>
      `${folder.replace(/\/+$/, "") || (folder ? "" : ".")}${SEPARATOR}${name}`
    );
  return files.flatMap((file) => EXTENSIONS.map((extension) => within(cwd, file) + extension));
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
