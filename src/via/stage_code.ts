// Writes stages as sh code, for a shell that starts them where the script cannot.
import type { Stage } from "../command/plan.ts";
import type { Options } from "../options/options.ts";
import { toPath } from "../options/value.ts";
import { holdsSecret, MARK_NAME, variablesOf } from "../program/environment.ts";
import { settingsCode } from "../program/process_settings.ts";
import { envOperands, isShellSafe, type Launch } from "../program/program.ts";
import { sudoFlags, sudoWords } from "../program/sudo.ts";
import { quoteArgv, quoteWord as q } from "../shell/quote.ts";

/**
 * Code that reads the secrets from stdin into `_rws1` and so on, since in the code itself anyone
 * could read them in the process table. `read` takes no byte beyond its line.
 */
export function secretsReader(secrets: string[]): string {
  return secrets.map((_, index) => {
    const name = `_rws${index + 1}`;
    return `IFS= read -r ${name} || { echo 'runwell: a secret in env needs stdin' >&2; exit 126; }; ` +
      `${name}=$(printf '%bx' "$${name}"); ${name}=\${${name}%x}; `;
  }).join("");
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
  return secrets.map((text) => `${text.replaceAll("\\", "\\\\").replaceAll("\n", "\\n")}\n`).join(
    "",
  );
}

/** Code that ends a stage that cannot start, given the kind of fault. */
export type ExitWith = (fault: "cwd" | "missing" | "denied" | "sudo" | "refused") => string;

/** Whether a stage needs more than its argv. */
export function needsShell({ options }: Stage): boolean {
  const { cwd, env, clearEnv, user, group } = options;
  return (cwd ?? user ?? group) !== undefined || settingsCode(options).length > 0 ||
    Boolean(clearEnv) ||
    Object.keys(env ?? {}).length > 0;
}

/** The argument of `env`, if any, that sets a variable which a shell cannot. */
export function oddVariable(options: Options, name: string, value: string | null): string[] {
  if (holdsSecret(options, name)) {
    throw new TypeError(`a shell cannot pass on a secret named "${name}"`);
  }
  return value === null ? [] : [`${name}=${value}`];
}

const CLEAR_ENV = "for _rw in $(env | sed -n 's/^\\([A-Za-z_][A-Za-z0-9_]*\\)=.*/\\1/p'); do " +
  'case $_rw in PATH|RUNWELL_*|OPTIND) ;; *) unset "$_rw";; esac; done';

const exportCode = (name: string, value: string, secrets: string[]): string =>
  `export ${name}="$_rws${secrets.push(value)}"`;

/** `_rwp` and the parameters hold the program and its arguments. */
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
  const { before, carried } = sudoWords(options, variables, name);
  const sudo = `"$_rwsudo" -n ${quoteArgv(sudoFlags(options.user, options.group))}`;
  const lookUp = `_rwp=$(${sudo} -l -- "$_rwp" 2>/dev/null || { PATH=${
    q(path ?? "")
  }; command -v -- "$_rwp"; }) || _rwp=${q(name)}`;
  const command = `${before.slice(before.indexOf("--")).map(q).join(" ")} "$_rwp" "$@"`;
  return [
    `_rwsudo=$(command -v sudo) || ${exitWith("sudo")}`,
    // A PATH that the user gave counts only for a program that sudo itself does not find.
    ...path === undefined || holdsSecret(options, "PATH") ? [] : [lookUp],
    `${sudo} -l ${command} >/dev/null || ${exitWith("refused")}`,
    ...carried.map(([key, value]) => exportCode(key, value, secrets)),
    `exec ${sudo} ${before.slice(0, before.indexOf("--")).map(q).join(" ")} ${command}`,
  ];
}

function asThisUser(
  { options, argv: [name] }: Stage,
  secrets: string[],
  exitWith: ExitWith,
): string[] {
  const code: string[] = [];
  const [unset, odd]: string[][] = [[], []];
  for (const [key, value] of Object.entries(variablesOf(options))) {
    if (!isShellSafe(key)) {
      value === null ? unset.push("-u", key) : odd.push(...oddVariable(options, key, value));
    } else if (value === null) code.push(`unset ${key}`);
    else {code.push(
        holdsSecret(options, key) ? exportCode(key, value, secrets) : `export ${key}=${q(value)}`,
      );}
  }
  const throughEnv = unset.length + odd.length > 0;
  const env = throughEnv
    ? `"$_rwenv" ${[...unset, ...envOperands(odd, [name]).slice(0, -1)].map(q).join(" ")} `
    : "";
  return [
    ...throughEnv ? ["_rwenv=$(command -v env)"] : [],
    ...code,
    ...name.includes("/")
      ? [
        `[ -e "$_rwp" ] || ${exitWith("missing")}`,
        `[ -f "$_rwp" ] && [ -x "$_rwp" ] || ${exitWith("denied")}`,
      ]
      : [`command -v -- "$_rwp" >/dev/null || ${exitWith("missing")}`],
    ...settingsCode(options),
    `exec ${env}"$_rwp" "$@"`,
  ];
}

/**
 * Code, for a shell of its own, that becomes the stage. It adds to `secrets`. With `inParameters`,
 * that shell has the stage's arguments already.
 */
export function stageCode(
  stage: Stage,
  { mark }: Launch,
  secrets: string[],
  exitWith: ExitWith,
  inParameters = false,
): string {
  const { cwd, clearEnv, user, group } = stage.options;
  const [name, ...args] = stage.argv;
  const code = [`_rwp=${q(name)}`, ...inParameters ? [] : [`set -- ${args.map(q).join(" ")}`]];
  if (cwd !== undefined) {
    // A bare relative name would be looked up in CDPATH.
    const [, home, rest] = /^(~(?:\/|$))?(.*)$/s.exec(toPath(cwd))!;
    const target = home ? `~/${q(rest)}` : q(rest.startsWith("/") ? rest : `./${rest}`);
    code.push(`cd ${target} 2>/dev/null || ${exitWith("cwd")}`, "unset OLDPWD");
  }
  if (clearEnv) code.push(CLEAR_ENV);
  if ((user ?? group) !== undefined) {
    const same = group === undefined
      ? `case ${q(String(user))} in "$(id -un)"|"$(id -u)") ;; *) false;; esac`
      : "false";
    code.push(`${same} || { ${asOtherUser(stage, mark, secrets, exitWith).join("; ")}; }`);
  }
  return [...code, ...asThisUser(stage, secrets, exitWith)].join("; ");
}
