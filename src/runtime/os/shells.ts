// Which shells this script can start.
import { tryOrUndefined } from "../../base/try_or_undefined.ts";
import { getEnv, runtime } from "../host.ts";
import { system } from "../system.ts";
import { os } from "./rules.ts";

function findOnPath(name: string): string | undefined {
  const folders = [getEnv("PATH") ?? "", os.defaultPath].join(os.delimiter).split(os.delimiter);
  return folders.filter(os.isAbsolute)
    .flatMap((folder) =>
      os.programExtensions(name).map((ending) => folder + os.separator + name + ending)
    )
    .find(isExecutable);
}

function isExecutable(file: string): boolean {
  const mode = tryOrUndefined(() => system.fileMode(file));
  return mode !== undefined && (!os.hasExecuteBits || (mode & 0o111) !== 0);
}

/** What to start, or `undefined` if it is missing or Deno has not been told to allow it. */
export function availableShell(dialect: "sh" | "bash"): string | undefined {
  const name = dialect === "sh" ? os.shell : dialect;
  if (!runtime.permits("run", name)) return undefined;
  if (!runtime.permits("read")) return name;
  if (os.isPath(name)) return isExecutable(name) ? name : undefined;
  // A list in --allow-run allows the bash that Deno found, and perhaps not the one that we would.
  return runtime.permits("run") ? findOnPath(name) : name;
}
