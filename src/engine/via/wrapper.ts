// The launcher for a function `via`, which wraps the command's argv in another.
import { ignore, settlesWithin } from "../../base/async.ts";
import { encode } from "../../base/bytes.ts";
import { refuse } from "../../base/checks.ts";
import { cached } from "../../base/lazily.ts";
import { tryOrUndefined } from "../../base/try_or_undefined.ts";
import type { Stage } from "../../command/plan.ts";
import { toWord } from "../../options/value.ts";
import { helperRequest, lastTextOf } from "../../runtime/adapter.ts";
import { path } from "../../runtime/builtins.ts";
import { runtime } from "../../runtime/host.ts";
import { os } from "../../runtime/os/rules.ts";
import { shellStatements } from "../../runtime/os/shell_code.ts";
import type { Start } from "../../shell/handover.ts";
import { holdsCredential } from "../../text/credentials.ts";
import { MARK_NAME } from "../program/environment.ts";
import { findHelper } from "../program/lookup.ts";
import {
  type FarLaunch,
  type Program,
  startOf,
  startWithoutVariables,
  stdinIsFree,
  wrapperProgram,
} from "../program/program.ts";
import { otherUsersOf } from "../program/sudo.ts";
import { bashForOddNames, isShellSafe, shieldFromEnv } from "../program/through_shell.ts";
import { OWN_STAT, stopArgv, stopWords } from "../program/tree_code.ts";
import {
  clientCall,
  clientWasKilled,
  labelled,
  TELL_SUCCESS,
  toldStatus,
  withoutTerminalFlag,
} from "./container_client.ts";
import {
  complaintFor,
  needsShell,
  OUTLAST_SIGNALS,
  secretsPreamble,
  secretsReader,
  stageCode,
} from "./stage_code.ts";

/**
 * These start the command as their own descendant, so the local search finds it. Some must not be
 * tried with another command either: sudo would log a violation, and npx would install a package.
 */
const LOCAL_WRAPPERS = new RegExp(
  "^(env|nice|ionice|chrt|taskset|nohup|timeout|time|stdbuf|flock|unshare|chroot|setpriv|prlimit|" +
    "sudo|doas|su|runuser|pkexec|strace|ltrace|perf|gdb|valgrind|watch|hyperfine|xvfb-run|xargs|" +
    "npx|bunx|npm|pnpm|yarn|uvx?|pipx|poetry|bundle|git)$",
);
const PROBE_MS = 10_000;
/** These run their command once, with their own stdin. */
const PASS_STDIN =
  /^(env|nice|ionice|chrt|taskset|nohup|timeout|time|stdbuf|flock|unshare|chroot|setpriv|prlimit|sudo|doas|runuser)$/;
/** A wrapper that passes our variable on has started this as the script's own descendant. */
const PROBE = [
  "/bin/sh",
  "-c",
  shellStatements`[ -t 0 ] || read -r line;
    [ -r ${OWN_STAT} ] && table=proc || table=ps;
    echo "runwell-probe @{RUNWELL_PROBE-far} @{line:-nothing} $table $(command -v env)";`,
];
const PROBE_ANSWER = /runwell-probe (\w+) (\w+) (\w+) (.*?)\r?\n/;
/**
 * Takes the mark's name and value, and a command. Apple's `ps` hides the variables of system programs,
 * so the command gets a parent that shows the mark as an argument. The wrapper itself must not show it.
 */
const UNDER_MARKED_PARENT = shellStatements`_rw=$0=$1; shift; export "$_rw";
  exec /bin/sh -c '${OUTLAST_SIGNALS}; (exec "$@"); exit' "$_rw" "$@";`;

/** Runs its arguments as a child, with no word of its own if a signal ends that. */
const UNDER_TELLING_PARENT = shellStatements`${OUTLAST_SIGNALS}; exec 3>&2 2>/dev/null;
  (exec "$@" 2>&3 3>&-); ${TELL_SUCCESS};`;

/** What is known of where a wrapper runs its command. */
interface Reach {
  /** Whether the command is the script's own descendant. */
  isLocal?: boolean;
  /** Present if it runs elsewhere, where there is a sh and this `env`. */
  env?: string | undefined;
  /** Whether a stop there has only `ps` to find the command with. */
  lacksProc?: boolean;
  passesVariables?: boolean;
  passesStdin?: boolean;
}

const reaches = new Map<string, Promise<Reach>>();

function argvFrom(via: (argv: string[]) => unknown, argv: string[]): string[] {
  const given = via([...argv]);
  if (!Array.isArray(given) || given.length === 0) refuse("What via returns", "an argv", given);
  return given.map((item, index) => toWord(item, `Item ${index} from via`).text);
}

/** Calls `forget` if what it found may not hold for the next command. */
async function probe(
  { file, argv, cwd, env }: Program,
  halted: Promise<void>,
  forget: () => void,
): Promise<Reach> {
  const changes = { ...env.changes, RUNWELL_PROBE: "local" };
  // Without a terminal, the sudo of `sudo docker exec` fails at once where it would ask for a password.
  const session = LOCAL_WRAPPERS.test(path().basename(argv[0]));
  const request = { ...helperRequest(argv, "null", session), file, cwd, env: { ...env, changes } };
  const child = await runtime.portable.spawn({ ...request, stdio: ["pipe", "pipe", "null"] });
  child.stdin!.write(encode("stdin\n")).catch(ignore).then(child.stdin!.close);
  const stdout = child.outputs[1]!;
  let said = "";
  const heard = lastTextOf(stdout, /runwell-probe .*\n/).then((text) => said = text);
  const over = Promise.all([heard, child.exited]);
  const ended = await settlesWithin(Promise.race([over, halted.then(forget)]), PROBE_MS);
  child.kill("SIGKILL");
  stdout.close();
  const [, place, input, table, helper] = PROBE_ANSWER.exec(said) ?? [];
  if (place === "local") {
    return { isLocal: true, passesVariables: true, passesStdin: input === "stdin" };
  }
  if (helper) return { env: helper, lacksProc: table === "ps", passesStdin: input === "stdin" };
  // A container that is not up yet fails in another way than one with no sh does.
  if (ended && ![0, 126, 127].includes((await child.exited).exitCode!)) forget();
  return {};
}

/** Each wrapper is tried once, with a command that only prints a line. */
async function reachOf(
  whole: string[],
  wrap: (argv: string[]) => string[],
  stage: Stage,
  launch: FarLaunch,
): Promise<Reach> {
  const name = path().basename(whole[0]);
  const call = clientCall(whole);
  // A probe would start a container of its own.
  if (launch.mark !== undefined && call?.verb === "run") return {};
  if (launch.mark === undefined || (LOCAL_WRAPPERS.test(name) && !call)) {
    // A further program among its words, as in `sudo lxc exec`, may pass nothing on.
    const passesStdin = PASS_STDIN.test(name) && !whole.slice(1).some(findHelper);
    return { isLocal: true, passesStdin };
  }
  // ssh joins its arguments into one line, and would ask for a passphrase once more.
  const argv = name === "ssh" ? undefined : tryOrUndefined(() => withoutTerminalFlag(wrap(PROBE)));
  if (!argv) return {};
  const key = JSON.stringify(argv);
  const program = wrapperProgram([stage], argv, launch);
  const forget = (): boolean => reaches.delete(key);
  try {
    return await cached(reaches, key, () => probe(program, launch.halted(), forget));
  } catch {
    forget();
    return {};
  }
}

/** The argv for the wrapper to run, and what must come first on its stdin. `bash` replaces sh. */
function innerStart(stage: Stage, given: Start, launch: FarLaunch, bash?: string): Start {
  const inBash = (word: string): string => word === os.shell ? bash! : word;
  const start = bash && stage.handover ? { ...given, argv: given.argv.map(inBash) } : given;
  if (!needsShell(stage)) return start;
  const secrets: string[] = [];
  const code = stageCode(stage, { argv: start.argv }, launch, secrets, complaintFor(stage), true);
  return {
    argv: [bash ?? "sh", "-c", secretsReader(secrets) + code, "sh", ...start.argv],
    variables: start.variables,
    preamble: (secretsPreamble(secrets, stage, launch) ?? "") + (start.preamble ?? "") || undefined,
  };
}

/** What goes before a command, so that a stop on the far side can find it. */
function markingWords({ env, lacksProc }: Reach, mark: string, program: string): string[] {
  if (!env) return [];
  if (lacksProc) return ["/bin/sh", "-c", UNDER_MARKED_PARENT, MARK_NAME, mark];
  return [env, `${MARK_NAME}=${mark}`, ...shieldFromEnv(program)];
}

/** Whether these words run `docker exec`, and pass its status on as it is. */
function isDockerExec(prefix: string[]): boolean {
  const names = prefix.map((word) => path().basename(word));
  const isDirect = names[0] === "docker" || (PASS_STDIN.test(names[0]) && names.includes("docker"));
  return isDirect && clientCall(prefix)?.verb === "exec";
}

/** Has the credentials in `env` travel as a line's variables do, if those stay out of the arguments. */
function hidingCredentials(stage: Stage, reach: Reach, launch: FarLaunch): Stage {
  const { options, options: { env = {}, clearEnv, user, group } } = stage;
  const canHide = (reach.passesVariables && !clearEnv) ||
    (reach.passesStdin && stdinIsFree(stage, launch));
  const names = Object.keys(env).filter((name) =>
    holdsCredential(name, env[name]) && isShellSafe(name)
  );
  // For another user, all variables travel on stdin already.
  if (!canHide || names.length === 0 || (user ?? group) !== undefined) return stage;
  const { argv, variables } = stage.handover ??
    { argv: ["sh", "-c", 'exec "$@"', "sh", ...stage.argv] };
  const hidden = Object.fromEntries(names.map((name) => [name, toWord(env[name], name).text]));
  const others = Object.fromEntries(Object.entries(env).filter(([name]) => !names.includes(name)));
  return {
    ...stage,
    options: { ...options, env: others },
    handover: { argv, variables: { ...variables, ...hidden } },
  };
}

/** What the wrapper is to run, once it is known what gets through. `undefined` leaves it in the arguments. */
function chooseStart(
  given: Stage,
  reach: Reach,
  wrapper: string,
  launch: FarLaunch,
): Start | undefined {
  const stage = hidingCredentials(given, reach, launch);
  const { clearEnv, user, group } = stage.options;
  // Where the script's own variables get through the wrapper, no shell of ours may drop one.
  const keepsAll = reach.isLocal && !/^(chroot|unshare|sudo|doas)$/.test(wrapper);
  const bash = keepsAll ? bashForOddNames(stage.caller.variables) : undefined;
  if (!stage.handover && !(bash && needsShell(stage))) return undefined;
  const takesVariables = reach.passesVariables && !clearEnv && (user ?? group) === undefined;
  const start = takesVariables
    ? startOf(stage)
    : startWithoutVariables(stage, launch, reach.passesStdin === true);
  return innerStart(stage, start, launch, bash);
}

export async function throughWrapper(stage: Stage, launch: FarLaunch): Promise<Program> {
  // This way of handing a line over needs nothing of the wrapper.
  const inArguments = innerStart(stage, startWithoutVariables(stage, launch, false), launch);
  const inner = inArguments.argv;
  const via = stage.options.via as (argv: string[]) => unknown;
  const whole = argvFrom(via, inner);
  // Most functions only put words in front, and then need not be called again.
  const prefix = whole.slice(0, -inner.length);
  const onlyPrefixes = inner.every((word, index) => whole[prefix.length + index] === word);
  const wrap = (argv: string[]): string[] =>
    onlyPrefixes ? [...prefix, ...argv] : argvFrom(via, argv);
  const reach: Reach = onlyPrefixes && prefix.length === 0
    ? { isLocal: true, passesVariables: true }
    : await reachOf(onlyPrefixes ? prefix : whole, wrap, stage, launch);
  const start = chooseStart(stage, reach, path().basename(whole[0]), launch) ?? inArguments;
  const { mark } = launch;
  const tellsSuccess = reach.env !== undefined && onlyPrefixes && isDockerExec(prefix);
  const far = tellsSuccess
    ? ["/bin/sh", "-c", UNDER_TELLING_PARENT, "sh", ...start.argv]
    : start.argv;
  const marking = markingWords(reach, mark!, far[0]);
  const argv = start === inArguments && !reach.env ? whole : wrap([...marking, ...far]);
  const call = reach.isLocal ? undefined : clientCall(onlyPrefixes ? prefix : argv);
  const container = call?.verb === "run" ? labelled(argv, call, mark!) : undefined;
  // A far side may see this host's processes, and must leave the client that carries its last output.
  const ofClient = reach.env ? { ...launch, mark: undefined } : launch;
  const program: Program = {
    ...wrapperProgram([stage], container?.argv ?? argv, ofClient),
    preamble: start.preamble,
    trueStatus: tellsSuccess ? toldStatus : undefined,
    catchesSigpipe: call?.verb === "run",
  };
  Object.assign(program.env.changes, start.variables);
  if (reach.isLocal) return program;
  const stopInShell = (words: string[]): string[] => withoutTerminalFlag(wrap(stopArgv(words)));
  const stopContainer = container?.stopCommand;
  // A writer that has lost its reader ends at once, and a container's first process ignores SIGPIPE.
  const stopByLabel = stopContainer &&
    ((words: string[]): string[] =>
      stopContainer(program.lostReader ? stopWords({ mark: mark! }, "SIGKILL", 0) : words));
  program.far = {
    place: `behind ${path().basename(whole[0])}`,
    search: () => ({ mark: mark!, users: otherUsersOf([stage]) }),
    stopCommand: reach.env ? stopInShell : stopByLabel,
    outlives(status): boolean {
      if (call && program.lostReader && status.exitCode !== 0) return true;
      // `docker run` exits like this if its output breaks, which may be the script's own.
      if (stopContainer && status.exitCode === 1) return true;
      if (reach.env || call) return clientWasKilled(status);
      // A wrapper of which nothing is known most likely shares its pipe with its command.
      return status.signal !== null && status.signal !== "SIGPIPE";
    },
  };
  return program;
}
