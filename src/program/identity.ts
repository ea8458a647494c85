// Runs a stage as another user or group. No runtime's own option sets the supplementary groups.
import { coded } from "../base/describe.ts";
import type { Stage } from "../command/plan.ts";
import { sudoUser } from "../options/transport.ts";
import { identity, runSync } from "../runtime/host.ts";
import { os } from "../runtime/os/rules.ts";
import { cwdFault } from "./diagnose.ts";
import { holdsSecret, MARK_NAME } from "./environment.ts";
import { canSearch, findProgram } from "./lookup.ts";
import {
  findHelper,
  helperPath,
  localProgram,
  type OtherUser,
  type Program,
  programFor,
  requestOf,
  trampoline,
  wrapped,
} from "./program.ts";

type UserOrGroup = string | number;

const HELPER_TIMEOUT_MS = 10_000;
const SUDO_REFUSAL =
  /^(sudo: .*(password|terminal is|unknown (user|group)|not allowed|not found|unable to exec|setuid|new privileges).*|\S+ is not in the sudoers file.*|Sorry, user \S+ (is not allowed|may not) .*)$/m;

const isId = (id: UserOrGroup): boolean => /^\d+$/.test(String(id));

/** The fields that getent gives. A numeric id may have no entry, and macOS has no getent. */
function lookUp(database: "passwd" | "group", id: UserOrGroup): string[] | undefined {
  const getent = findHelper("getent");
  const entry = getent && runSync([getent, database, String(id)], HELPER_TIMEOUT_MS);
  if (entry) return entry.trimEnd().split(":");
  if (!getent || isId(id)) return undefined;
  throw coded("EINVAL", `unknown ${database === "passwd" ? "user" : "group"} "${id}"`);
}

export function sudoFlags(user: UserOrGroup | undefined, group: UserOrGroup | undefined): string[] {
  const flag = (name: string, id: UserOrGroup | undefined): string[] =>
    id === undefined ? [] : [name, isId(id) ? `#${id}` : String(id)];
  return [...flag("-u", user), ...flag("-g", group)];
}

export function sudoRefusal(stderr: string): Error | undefined {
  const line = SUDO_REFUSAL.exec(stderr)?.[0];
  if (line === undefined) return undefined;
  return coded(/not found/.test(line) ? "ENOENT" : "EACCES", `sudo refused: ${line}`);
}

export function changesIdentity({ options }: Stage): boolean {
  return (options.user ?? options.group ?? sudoUser(options.via)) !== undefined;
}

export function programAs(stage: Stage, mark: string | undefined): Program {
  const { group, via } = stage.options;
  const user = stage.options.user ?? sudoUser(via);
  const entry = user === undefined ? undefined : lookUp("passwd", user);
  const gid = group === undefined ? undefined : lookUp("group", group)?.[2] ?? group;
  const uid = entry?.[2] ?? user;
  const own = identity();
  if (via === undefined) {
    if (own.uid === 0 && findHelper("setpriv") && findHelper("getent")) {
      return throughSetpriv(stage, mark, { uid, gid, entry });
    }
    const same = Number(uid ?? own.uid) === own.uid && Number(gid ?? own.gid) === own.gid;
    if (same) return localProgram(stage, mark);
  }
  return throughSudo(stage, mark, user);
}

function throughSetpriv(
  stage: Stage,
  mark: string | undefined,
  { uid, gid, entry }: { uid?: UserOrGroup; gid?: UserOrGroup; entry?: string[] },
): Program {
  const program = programFor([stage], requestOf(stage, mark));
  const flags = [`--regid=${gid ?? entry?.[3] ?? uid}`];
  if (uid === undefined) flags.push("--keep-groups");
  else {
    flags.push(`--reuid=${uid}`, entry ? "--init-groups" : "--clear-groups");
    const login = {
      HOME: entry?.[5] ?? "/",
      USER: entry?.[0] ?? null,
      LOGNAME: entry?.[0] ?? null,
    };
    program.env.changes = { ...login, ...program.env.changes };
  }
  const inner = trampoline([program.file, ...stage.argv.slice(1)], stage.options);
  return {
    ...wrapped(program, ["setpriv", ...flags, "--", ...inner]),
    refusal(stderr): Error | undefined {
      const line = /^setpriv: .*/.exec(stderr)?.[0];
      return line === undefined ? undefined : coded("EACCES", line);
    },
  };
}

function throughSudo(stage: Stage, mark: string | undefined, user?: UserOrGroup): Program {
  const { options } = stage;
  const request = requestOf(stage, mark);
  const { argv: [name, ...args], cwd, env } = request;
  const fault = cwdFault(cwd);
  if (fault) throw fault;
  const sudo = helperPath("sudo");
  // Without SETENV in sudoers, sudo refuses any variable, so pass only those that were asked for.
  const isSet = (key: string): boolean => typeof env.changes[key] === "string";
  const names = [...Object.keys(options.env ?? {}), ...options.localBin ? ["PATH"] : []].filter(
    isSet,
  );
  const isRoot = identity().uid === 0;
  if ((isRoot || names.length > 0) && isSet(MARK_NAME)) names.push(MARK_NAME);
  const variables = names.map((key) =>
    holdsSecret(options, key) ? `--preserve-env=${key}` : `${key}=${env.changes[key]}`
  );
  // A program that is not on the script's PATH is left for sudo to find.
  const file = (!os.isPath(name) && canSearch(env) && findProgram(name, env, cwd)) || name;
  const inner = trampoline([file, ...args], options);
  const flags = sudoFlags(user, options.group);
  return {
    ...request,
    stages: [stage],
    request: { ...request, argv: [sudo] },
    file: sudo,
    argv: ["sudo", ...flags, ...variables, "--", ...inner],
    refusal: sudoRefusal,
    otherUser: isRoot ? undefined : otherUser([sudo, "-n", ...flags, "--", "/bin/sh", "-c"]),
  };
}

/** `shell` is the argv, up to its code, of a shell that runs as the other user. */
function otherUser(shell: string[]): OtherUser {
  const ask = (code: string, args: string[]): string =>
    runSync([...shell, code, "sh", ...args], 2000) ?? "";
  return {
    find: (variable, pipes) =>
      ask('ls -l /proc/[0-9]*/fd/[12]; grep -lsxz "$1" /proc/[0-9]*/environ; true', [variable])
        .split("\n")
        .filter((line) => line.endsWith("/environ") || pipes.some((name) => line.endsWith(name)))
        .map((line) => Number(/\/proc\/(\d+)/.exec(line)?.[1])),
    signal: (pids, signal) => void ask('kill -s "$@"', [signal.slice(3), ...pids.map(String)]),
  };
}
