// Runs a stage as another user or group. No runtime's own option sets the supplementary groups.
import { coded } from "../../base/describe.ts";
import { lazily } from "../../base/lazily.ts";
import type { Stage } from "../../command/plan.ts";
import { sudoUser } from "../../options/transport.ts";
import { askSync, identity } from "../../runtime/host.ts";
import { os } from "../../runtime/os/rules.ts";
import { helperFault } from "./diagnose.ts";
import { findHelper } from "./lookup.ts";
import {
  type Launch,
  localProgram,
  type Program,
  programFor,
  requestOf,
  wrapped,
} from "./program.ts";
import { isId, throughSudo, type UserOrGroup } from "./sudo.ts";
import { trampolineWith } from "./through_shell.ts";

const HELPER_TIMEOUT_MS = 10_000;
const GETENT_NO_ENTRY = 2;

/** The fields that getent gives. A numeric id may have no entry, and macOS has no getent. */
function lookUp(database: "passwd" | "group", id: UserOrGroup): string[] | undefined {
  const getent = findHelper("getent");
  if (!getent) return undefined;
  const answer = askSync([getent, database, String(id)], HELPER_TIMEOUT_MS);
  if (answer.exitCode === 0) return answer.stdout.trimEnd().split(":");
  if (answer.exitCode !== GETENT_NO_ENTRY) throw helperFault("getent", answer);
  if (isId(id)) return undefined;
  throw coded("EINVAL", `unknown ${database === "passwd" ? "user" : "group"} "${id}"`);
}

export function changesIdentity({ options }: Stage): boolean {
  return (options.user ?? options.group ?? sudoUser(options.via)) !== undefined;
}

export function programAs(stage: Stage, launch: Launch): Program {
  const { mark } = launch;
  const { group, via } = stage.options;
  const user = stage.options.user ?? sudoUser(via);
  const entry = user === undefined ? undefined : lookUp("passwd", user);
  const gid = group === undefined ? undefined : lookUp("group", group)?.[2] ?? group;
  const uid = entry?.[2] ?? user;
  const own = identity();
  if (via === undefined) {
    const program = (): Program => programFor([stage], requestOf(stage, mark));
    const isRoot = own.uid === 0 && findHelper("getent") !== undefined;
    if (isRoot && hasSetpriv()) return throughSetpriv(program(), { uid, gid, entry });
    const same = Number(uid ?? own.uid) === own.uid && Number(gid ?? own.gid) === own.gid;
    if (same) return localProgram(stage, mark);
    if (isRoot && entry && gid === undefined && !findHelper("sudo")) {
      return throughSu(program(), entry);
    }
  }
  return throughSudo(stage, launch, user);
}

/** BusyBox has a setpriv too, which cannot change the user. */
const hasSetpriv = lazily(() => {
  const file = findHelper("setpriv");
  if (file === undefined) return false;
  const answer = askSync([file, "--help"], HELPER_TIMEOUT_MS);
  // 127 is from a loader that could not open a library. Nothing is remembered after a throw.
  if (answer.exitCode === null || answer.exitCode === 127) throw helperFault("setpriv", answer);
  return answer.stdout.includes("--reuid");
});

function setLoginVariables({ env }: Program, entry: string[] | undefined): void {
  const [name = null, , , , , home = "/"] = entry ?? [];
  env.changes = { HOME: home, USER: name, LOGNAME: name, ...env.changes };
}

/** Starts the program behind these words of su or setpriv. */
function behind(words: string[], program: Program): Program {
  const { env, file, argv, stages: [{ options }] } = program;
  return wrapped(program, [...words, ...trampolineWith(env, [file, ...argv.slice(1)], options)]);
}

/** The su of BusyBox and that of util-linux both take these arguments. */
function throughSu(program: Program, entry: string[]): Program {
  setLoginVariables(program, entry);
  const words = ["su", "-m", "-s", os.shell, "--", entry[0], "-c", 'exec "$@"', "sh"];
  return { ...behind(words, program), forks: "su" };
}

function throughSetpriv(
  program: Program,
  { uid, gid, entry }: { uid?: UserOrGroup; gid?: UserOrGroup; entry?: string[] },
): Program {
  const flags = [`--regid=${gid ?? entry?.[3] ?? uid}`];
  if (uid === undefined) flags.push("--keep-groups");
  else {
    flags.push(`--reuid=${uid}`, entry ? "--init-groups" : "--clear-groups");
    setLoginVariables(program, entry);
  }
  return {
    ...behind(["setpriv", ...flags, "--"], program),
    refusal(stderr): Error | undefined {
      const line = /^setpriv: .*/.exec(stderr)?.[0];
      return line === undefined ? undefined : coded("EACCES", line);
    },
  };
}
