// Writes stages as sh code, for a shell that starts them where the script cannot.
import { shorten } from "../../base/describe.ts";
import type { Stage } from "../../command/plan.ts";
import { FIND_USUAL_TOOLS, shellCode } from "../../runtime/os/shell_code.ts";
import type { Start } from "../../shell/handover.ts";
import { quoteArgv, quoteWord } from "../../shell/quote.ts";
import { becomeProgram, type ExitWith } from "../program/become.ts";
import { holdsSecret, MARK_NAME, variablesOf } from "../program/environment.ts";
import { settingsCode } from "../program/process_settings.ts";
import type { Launch } from "../program/program.ts";
import { sudoFlags, sudoWords } from "../program/sudo.ts";
import { isShellSafe, passVariables } from "../program/through_shell.ts";

/**
 * Code that reads the secrets from stdin into `_rws1` and so on, since in the code itself anyone
 * could read them in the process table. `read` takes no byte beyond its line.
 */
export function secretsReader(secrets: string[]): string {
  // The "x" keeps a last line end, which `$(...)` would drop.
  const readOne = (name: string): string =>
    shellCode`IFS= read -r ${name} || { echo 'runwell: a secret in env needs stdin' >&2; exit 126; }
      ${name}=$(printf '%bx' "$${name}")
      ${name}=@{${name}%x}
    `;
  return secrets.map((_, index) => readOne(`_rws${index + 1}`)).join("");
}

/** Adds a secret to those that travel on stdin, and gives the code for its value. */
function secretWord(value: string, secrets: string[]): string {
  secrets.push(value);
  return `"$_rws${secrets.length}"`;
}

/** Whether the script can write to the stdin of the program that starts with `stage`. */
export function takesPreamble(
  stage: Stage,
  { plan: { stages, options }, inTerminal }: Launch,
): boolean {
  return !inTerminal && !(stage === stages[0] && options.stdin === "inherit");
}

/** The lines that `secretsReader` reads, for the program that starts with `stage`. */
export function secretsPreamble(
  secrets: string[],
  stage: Stage,
  launch: Launch,
): string | undefined {
  if (secrets.length === 0) return undefined;
  if (!takesPreamble(stage, launch)) {
    throw new TypeError(
      'a secret in env travels on stdin under via, so it cannot go with pty or stdin: "inherit"',
    );
  }
  const lines = secrets.map((text) => text.replaceAll("\\", "\\\\").replaceAll("\n", "\\n"));
  return `${lines.join("\n")}\n`;
}

/** `kill` signals all of a far command's processes, and a shell that waits for them must go on. */
export const OUTLAST_SIGNALS = "trap : HUP INT QUIT TERM USR1 USR2 ALRM";

/** For a shell that has no supervisor to report to. */
export function complaintFor({ text }: Stage): ExitWith {
  return (fault) => {
    const message = `runwell: cannot start (${fault}): ${shorten(text, 200)}`;
    return `{ echo ${quoteWord(message)} >&2; exit 127; }`;
  };
}

/** Whether a stage needs more than its argv. */
export function needsShell({ options }: Stage): boolean {
  const { cwd, env, clearEnv, user, group } = options;
  return (cwd ?? user ?? group) !== undefined || settingsCode(options).length > 0 ||
    Boolean(clearEnv) ||
    Object.keys(env ?? {}).length > 0;
}

/** Unsets every variable but PATH and the marks. dash refuses to unset OPTIND. */
const CLEAR_ENV = shellCode`
for _rw in $(${FIND_USUAL_TOOLS}; env | sed -n 's/^\([A-Za-z_][A-Za-z0-9_]*\)=.*/\1/p'); do
  case $_rw in PATH|RUNWELL_*|OPTIND) ;; *) unset "$_rw";; esac
done`;

/** The parameters hold the program and its arguments. */
function asOtherUser(
  stage: Stage,
  mark: string | undefined,
  secrets: string[],
  exitWith: ExitWith,
): string[] {
  const { options, argv: [name] } = stage;
  const variables = Object.entries(variablesOf(options)).filter((pair): pair is [string, string] =>
    pair[1] !== null
  );
  const path = variables.find(([key]) => key === "PATH")?.[1];
  if (variables.length > 0 && mark !== undefined) variables.push([MARK_NAME, mark]);
  const { settings, shell, carried } = sudoWords(options, variables, name);
  const sudo = `"$_rwsudo" -n ${quoteArgv(sudoFlags(options.user, options.group))}`;
  const command = `${quoteArgv(["--", ...shell])} "$_rwp" "$@"`;
  const code = [`_rwp=$1; shift; _rwsudo=$(command -v sudo) || ${exitWith("sudo")}`];
  // A PATH that the user gave counts only for a program that sudo itself does not find.
  if (path !== undefined && !holdsSecret(options, "PATH")) {
    code.push(shellCode`_rwp=$(
      ${sudo} -l -- "$_rwp" 2>/dev/null || { PATH=${quoteWord(path)}; command -v -- "$_rwp"; }
    ) || _rwp=${quoteWord(name)}`);
  }
  code.push(`${sudo} -l ${command} >/dev/null || ${exitWith("refused")}`);
  const wordFor = (value: string, key: string): string =>
    isShellSafe(key) ? secretWord(value, secrets) : quoteWord(value);
  const { commands, prefix } = passVariables(carried, "sudo", options, wordFor);
  return [...code, ...commands, `exec ${prefix}${sudo} ${quoteArgv(settings)} ${command}`];
}

/**
 * Code, for a shell of its own, that becomes the stage. It adds to `secrets`. With `inParameters`,
 * that shell has the stage's argv already.
 */
export function stageCode(
  given: Stage,
  { argv, variables }: Start,
  { mark }: Launch,
  secrets: string[],
  exitWith: ExitWith,
  inParameters = false,
): string {
  const env = { ...given.options.env, ...variables };
  const stage = { ...given, argv, options: { ...given.options, env } };
  const { options, options: { clearEnv, user, group } } = stage;
  const first = clearEnv ? [CLEAR_ENV] : [];
  if ((user ?? group) !== undefined) {
    const same = group === undefined
      ? `case ${quoteWord(String(user))} in "$(id -un)"|"$(id -u)") ;; *) false;; esac`
      : "false";
    first.push(`${same} || { ${asOtherUser(stage, mark, secrets, exitWith).join("; ")}; }`);
  }
  const wordFor = (value: string, key: string): string =>
    holdsSecret(options, key) ? secretWord(value, secrets) : quoteWord(value);
  const passage = passVariables(variablesOf(options), argv[0], options, wordFor);
  const words = inParameters ? undefined : argv;
  return becomeProgram({ ...options, argv0: undefined, argv: words, exitWith, first, passage });
}
