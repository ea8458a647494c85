// Runs a stage through sudo, which looks the program up by its own `secure_path`.
import { coded } from "../../base/describe.ts";
import type { Stage } from "../../command/plan.ts";
import type { Options } from "../../options/options.ts";
import { type Answer, askSync, identity, scriptPid, shellOutput } from "../../runtime/host.ts";
import { terminalFault } from "../../runtime/os/own_terminal.ts";
import { os } from "../../runtime/os/rules.ts";
import { shellCode } from "../../runtime/os/shell_code.ts";
import { quoteWord } from "../../shell/quote.ts";
import { cwdFault, helperFault, type Request } from "./diagnose.ts";
import { isSensitive, MARK_NAME } from "./environment.ts";
import { canSearch, findProgram, helperPath } from "./lookup.ts";
import { settingsCode } from "./process_settings.ts";
import {
  type Launch,
  type OtherUser,
  type Program,
  requestOf,
  startWithoutVariables,
} from "./program.ts";
import { isShellSafe, passVariables, trampoline } from "./through_shell.ts";
import { searchWords, TREE_CODE } from "./tree_code.ts";

export type UserOrGroup = string | number;

export const isId = (id: UserOrGroup): boolean => /^\d+$/.test(String(id));

export function sudoFlags(user: UserOrGroup | undefined, group: UserOrGroup | undefined): string[] {
  const flag = (name: string, id: UserOrGroup | undefined): string[] =>
    id === undefined ? [] : [name, isId(id) ? `#${id}` : String(id)];
  return [...flag("-u", user), ...flag("-g", group)];
}

/** `sudoFlags` for each stage that runs as another user or group. */
export function otherUsersOf(stages: Stage[]): string[][] {
  return stages.map(({ options }) => sudoFlags(options.user, options.group))
    .filter((flags) => flags.length > 0);
}

/** The loader takes these out of the environment of a setuid program, before sudo sees them. */
const STRIPPED =
  /^(LD_|DYLD_|MALLOC_|GCONV_PATH|GETCONF_DIR|GLIBC_TUNABLES|HOSTALIASES|LOCALDOMAIN|LOCPATH|NIS_PATH|NLSPATH|RES_OPTIONS|RESOLV_HOST_CONF|TMPDIR|TZDIR)/;
const PROBE_MS = 5000;
export const NO_FDS = "fds and ipc cannot be used with sudo, which closes descriptors from 3 up";

export interface SudoWords {
  /** What goes between sudo's flags and its `--`. */
  settings: string[];
  /** What goes between that and the program. */
  shell: string[];
  /** Variables that sudo's own environment must have. */
  carried: Record<string, string>;
}

/** Without SETENV in sudoers, sudo refuses any variable, so give only those that were asked for. */
export function sudoWords(
  options: Options,
  variables: [string, string][],
  program: string,
): SudoWords {
  // sudo-rs takes `a.b=1` for the program, so such a name goes through the environment, as a secret does.
  const isCarried = (name: string): boolean => isSensitive(options, name) || /\W/.test(name);
  // sudo would read a name such as `--group` as a flag, `/a` as the program, and `a,b` as two names.
  const sudoTakes = (name: string): boolean =>
    /^\w/.test(name) && !(isCarried(name) && (STRIPPED.test(name) || name.includes(",")));
  const inShell = options.argv0 !== undefined || settingsCode(options).length > 0 ||
    variables.some(([name]) => !sudoTakes(name));
  const carried: Record<string, string> = {};
  const assignments: string[] = [];
  const forShell: Record<string, string> = {};
  for (const [name, value] of variables) {
    if (inShell && !(sudoTakes(name) && isShellSafe(name))) forShell[name] = value;
    else if (isCarried(name)) carried[name] = value;
    else assignments.push(`${name}=${value}`);
  }
  const cleanUp: string[] = [];
  const { commands, prefix } = passVariables(forShell, program, options, (value, name) => {
    if (!isSensitive(options, name)) return quoteWord(value);
    carried[`_rw${name}`] = value;
    cleanUp.push(`unset _rw${name}`);
    return `"$_rw${name}"`;
  });
  return {
    settings: [...Object.keys(carried).map((name) => `--preserve-env=${name}`), ...assignments],
    shell: inShell ? trampoline(options, { commands: [...commands, ...cleanUp], prefix }) : [],
    carried,
  };
}

/** `place` is " on HOST", or empty. */
export function sudoRefusal(stderr: string, place = ""): Error {
  const said = stderr.trim() || "its rules do not allow this command";
  return coded(/not found/.test(said) ? "ENOENT" : "EACCES", `sudo refused${place}: ${said}`);
}

/**
 * sudo exits 1 if it refuses, as a command may too, and its words differ by language and make. So ask
 * it: `-l` succeeds if its rules allow the command, and `-v` if it needs no password.
 */
function refusalOf(
  sudo: string[],
  argv: string[],
  { options, caller }: Stage,
  cwd: string | undefined,
): Program["refusal"] {
  return (stderr, { exitCode }, wroteOutput) => {
    if (exitCode !== 1 || wroteOutput) return undefined;
    const ask = (args: string[]): Answer =>
      askSync([sudo[0], "-n", ...args], PROBE_MS, { cwd, env: caller.variables });
    const refused = (words: string): Error => sudoRefusal(stderr || words);
    const listed = ask(["-l", ...sudo.slice(1), "--", ...argv]);
    const valid = ask(["-v"]);
    if (listed.exitCode === null || valid.exitCode === null) return undefined;
    if (listed.exitCode === 0) {
      const reason = valid.stderr.trim().split("\n").at(-1);
      const lacksPassword = valid.exitCode !== 0 && reason && stderr.includes(reason);
      // `-l` takes no variables, so only sudo's own words can show that it refused one.
      const lacksSetenv = Object.keys(options.env ?? {}).some((name) =>
        new RegExp(`^sudo\\S*: .*: (.*, )?${name.replace(/\W/g, ".")}(,|$)`, "m").test(stderr)
      );
      return lacksPassword || lacksSetenv ? refused(valid.stderr) : undefined;
    }
    // A password that was typed may have expired since, and then `-l` fails for that alone.
    const mayHaveTyped = valid.exitCode !== 0 &&
      (options.pty || caller.variables?.SUDO_ASKPASS ||
        (!options.processGroup && !terminalFault()));
    return !mayHaveTyped || /^sudo\S*: |sudoers/m.test(stderr) ? refused(listed.stderr) : undefined;
  };
}

/** A PATH that the user gave counts only for a program that sudo itself does not find. */
function programName(sudo: string[], { argv: [name], cwd, env }: Request): string {
  if (os.isPath(name) || typeof env.changes.PATH !== "string") return name;
  const answer = askSync([sudo[0], "-n", "-l", ...sudo.slice(1), "--", name], PROBE_MS);
  if (answer.exitCode === null) throw helperFault("sudo", answer);
  if (answer.exitCode === 0 && os.isAbsolute(answer.stdout)) return answer.stdout.trimEnd();
  const usual = findProgram(name, { inherit: false, changes: {} }, cwd);
  return usual ? name : (canSearch(env) && findProgram(name, env, cwd)) || name;
}

/** For a line that needs bash, where the rules allow that and not sh. */
function bashInPlaceOfSh(sudo: string[], { shell, argv: [bash] }: Stage): string | undefined {
  const allows = (program: string): boolean =>
    askSync([sudo[0], "-n", "-l", ...sudo.slice(1), "--", program], PROBE_MS).exitCode === 0;
  return shell?.needsBash && !allows(os.shell) && allows(bash) ? bash : undefined;
}

export function throughSudo(stage: Stage, launch: Launch, user?: UserOrGroup): Program {
  const { options } = stage;
  const { mark } = launch;
  const start = startWithoutVariables(stage, launch);
  const request = requestOf(stage, mark, start);
  const { cwd, env } = request;
  if (options.fds || options.ipc) throw new TypeError(NO_FDS);
  const fault = cwdFault(cwd);
  if (fault) throw fault;
  const sudo = [helperPath("sudo"), ...sudoFlags(user, options.group)];
  const isRoot = identity().uid === 0;
  const names = [...Object.keys(options.env ?? {}), ...options.localBin ? ["PATH"] : []]
    .filter((name) => typeof env.changes[name] === "string");
  if ((isRoot || names.length > 0) && env.changes[MARK_NAME]) names.push(MARK_NAME);
  const argv = [bashInPlaceOfSh(sudo, stage) ?? programName(sudo, request), ...start.argv.slice(1)];
  const { settings, shell, carried } = sudoWords(
    options,
    names.map((name) => [name, env.changes[name]!]),
    argv[0],
  );
  const command = [...shell, ...argv];
  Object.assign(env.changes, carried);
  return {
    ...request,
    stages: [stage],
    request: { ...request, argv: [sudo[0]] },
    file: sudo[0],
    argv: ["sudo", ...sudo.slice(1), ...settings, "--", ...command],
    refusal: refusalOf(sudo, command, stage, cwd),
    preamble: start.preamble,
    forks: "sudo",
    otherUser: isRoot ? undefined : otherUser([sudo[0], "-n", ...sudo.slice(1), "--"], mark),
  };
}

/**
 * Prints the pids that a search marks, and those that write to the outputs of sudo (pid $1), which
 * only root can see. An output that the script (pid $2) handed on is not the run's own. `ls` shows
 * the reading end of a pipe as `lr-x`.
 */
const FIND_CODE = shellCode`
${TREE_CODE}
sudo=$1 handed_on=$(ls -l "/proc/$2/fd/" | grep -v '^lr-')
shift 2
read_search "$@"
for fd in 1 2; do
  output=$(readlink "/proc/$sudo/fd/$fd")
  case $handed_on in *"$output"*) continue;; esac
  case $output in pipe:*|socket:*) add_mark "$output";; esac
done
marked
exit 0`;

function otherUser(prefix: string[], mark: string | undefined): OtherUser {
  return {
    reach: (argv) => [...prefix, ...argv],
    find(pipes, sudoPid): number[] {
      const search = searchWords({ mark: mark!, pipes });
      const args = [`${sudoPid ?? ""}`, `${scriptPid}`, MARK_NAME, ...search];
      return shellOutput(FIND_CODE, args, prefix).match(/\d+/g)?.map(Number) ?? [];
    },
    signal(pids, signal): void {
      shellOutput('kill -s "$@"', [signal.slice("SIG".length), ...pids.map(String)], prefix);
    },
  };
}
