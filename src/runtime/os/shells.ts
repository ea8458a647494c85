// Which shells this script can start.
import { tryOrUndefined } from "../../base/try_or_undefined.ts";
import { fs, path } from "../builtins.ts";
import { getEnv, runtime } from "../host.ts";
import { system } from "../system.ts";
import { isWslLauncher } from "./cmd.ts";
import { os } from "./rules.ts";

/** Windows can start an App Execution Alias, such as `winget`, but `stat` fails on one. */
export function isAppAlias(file: string): boolean {
  return /[/\\]WindowsApps[/\\].*\.exe$/i.test(file) &&
    tryOrUndefined(() => fs().lstatSync(file).isDirectory()) === false;
}

function isExecutable(file: string): boolean {
  const mode = tryOrUndefined(() => system.fileMode(file));
  return mode !== undefined && (!os.hasExecuteBits || (mode & 0o111) !== 0);
}

function filesNamed(name: string, folders: string[]): string[] {
  return folders.flatMap((folder) =>
    os.programExtensions(name).map((ending) => folder + os.separator + name + ending)
  );
}

/** Whether an absolute folder of this PATH is known to have the program. */
export function isOnPath(name: string, searched: string | undefined): boolean {
  const folders = os.pathFolders(searched ?? os.defaultPath).filter(os.isAbsolute);
  return filesNamed(name, folders).some(isExecutable);
}

/**
 * Where Git for Windows would have this shell. Its installer puts only `cmd\git.exe` on PATH, or
 * nothing. The shell in `bin` comes first, as it adds Git's other programs to PATH.
 */
export function shellsOfGit(name: string, folders: string[]): string[] {
  if (os.hasShell || !/^(ba)?sh(\.exe)?$/i.test(name) || !runtime.permits("read")) return [];
  const besideGit = folders
    .filter((folder) => os.isAbsolute(folder) && isExecutable(`${folder}\\git.exe`))
    .map((folder) => path().dirname(folder).replace(/[/\\](mingw|clang|ucrt)\w+$/i, ""));
  const installed = [["ProgramFiles", "Git"], ["LOCALAPPDATA", "Programs\\Git"]]
    .filter(([variable]) => getEnv(variable))
    .map(([variable, folder]) => `${getEnv(variable)}\\${folder}`);
  const roots = [...besideGit, ...installed];
  return filesNamed(name, roots.flatMap((root) => [`${root}\\bin`, `${root}\\usr\\bin`]));
}

/** As a shell's own table of commands, it spares the search for as long as PATH stays the same. */
let found: { name: string; searched: string; file: string | undefined } | undefined;

function findShell(name: string): string | undefined {
  const searched = [getEnv("PATH") ?? "", os.defaultPath].join(os.delimiter);
  const isKnown = found?.name === name && found.searched === searched;
  if (isKnown && found?.file && isExecutable(found.file)) return found.file;
  const folders = os.pathFolders(searched).filter(os.isAbsolute);
  const file =
    filesNamed(name, folders).find((each) => !isWslLauncher(each) && isExecutable(each)) ??
      shellsOfGit(name, folders).find(isExecutable);
  found = { name, searched, file };
  return file;
}

/** What to start, or `undefined` if it is missing or Deno has not been told to allow it. */
export function availableShell(dialect: "sh" | "bash"): string | undefined {
  const name = dialect === "sh" ? os.shell : dialect;
  if (!os.hasShell) {
    // Left to find a bare name, Windows could take WSL's launcher.
    const file = runtime.permits("read") ? findShell(name) : undefined;
    return file !== undefined && runtime.permits("run", file) ? file : undefined;
  }
  if (!runtime.permits("run", name)) return undefined;
  if (!runtime.permits("read")) return name;
  if (os.isPath(name)) return isExecutable(name) ? name : undefined;
  // A list in --allow-run allows the bash that Deno found, and perhaps not the one that we would.
  return runtime.permits("run") ? findShell(name) : name;
}
