// The script's folder and variables at the moment of a call. A command may start much later, after
// a wait in a queue or for a file, and must not follow a `chdir` that came meanwhile.
import { coded } from "../base/describe.ts";
import { tryOrUndefined } from "../base/try_or_undefined.ts";
import { fs, path } from "./builtins.ts";
import { runtime } from "./host.ts";
import { os } from "./os/rules.ts";
import { NAMELESS, system } from "./system.ts";

export type Variables = Readonly<Record<string, string>>;

export interface Caller {
  /** `undefined` if it has been removed. */
  cwd: string | undefined;
  /** `undefined` where Deno does not allow reading them all. */
  variables: Variables | undefined;
}

/** Thousands of queued calls share one copy for as long as nothing changes. */
let latest: { caller: Caller; names: string[]; values: Variables } | undefined;

/** `chdir` leaves PWD as it was. A shell keeps it only if it still leads to the same folder. */
function withFreshPwd(variables: Variables, cwd: string | undefined): Variables {
  const { PWD, ...others } = variables;
  if (cwd === NAMELESS) return others;
  const stale = cwd !== undefined && PWD !== undefined && PWD !== cwd &&
    !(runtime.permits("read") && tryOrUndefined(() => fs().realpathSync(PWD)) === cwd);
  return stale ? { ...variables, PWD: cwd } : variables;
}

export function callerNow(): Caller {
  const cwd = system.cwd();
  if (!runtime.permits("env")) return { cwd, variables: undefined };
  const live = runtime.environment();
  // `Object.keys` would have Node look each name up once more.
  const names = Object.getOwnPropertyNames(live);
  const same = latest && latest.caller.cwd === cwd && latest.names.length === names.length &&
    names.every((name) => live[name] === latest!.values[name]);
  if (same) return latest!.caller;
  const values: Record<string, string> = Object.create(null);
  for (const name of names) if (live[name] !== undefined) values[name] = live[name];
  latest = { caller: { cwd, variables: withFreshPwd(values, cwd) }, names, values };
  return latest.caller;
}

/** Resolves a path against the caller's folder. */
export function absoluteFor({ cwd }: Pick<Caller, "cwd">, file: string): string {
  if (cwd === NAMELESS && !path().isAbsolute(file)) return `./${path().normalize(file)}`;
  if (cwd !== undefined || path().isAbsolute(file)) return path().resolve(cwd ?? "", file);
  throw coded("ENOENT", "the script's working directory has been removed");
}

/** The caller's folder if the script has left it, and otherwise `undefined`, to inherit it. */
export function leftFolder({ cwd }: Caller): string | undefined {
  if (cwd === system.cwd()) return undefined;
  if (cwd !== NAMELESS) return cwd;
  throw coded("ENOENT", "the script has left a folder whose path is not UTF-8, and cannot name it");
}

/** Not `path.resolve`, which would fold a `..` that follows a symbolic link. */
export function pathFrom(cwd: string | undefined, file: string): string {
  if (os.isAbsolute(file)) return file;
  return (cwd ?? absoluteFor({ cwd: system.cwd() }, ".")) + os.separator +
    file.replace(/^(\.\/+)+/, "");
}
