// Writes stages as sh code, for a shell that starts them where the script cannot.
import type { Stage } from "../command/plan.ts";
import type { Options } from "../options/options.ts";
import { toPath } from "../options/value.ts";
import { holdsSecret, variablesOf } from "../program/environment.ts";
import { sudoFlags } from "../program/identity.ts";
import { type Launch, trampoline, umaskCommand } from "../program/program.ts";
import { quoteArgv, quoteWord as q } from "../shell/quote.ts";

/** The variables that a shell can set. */
export const NAME = /^[A-Za-z_]\w*$/;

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

/** The lines that `secretsReader` reads, for the program that starts with `stage`. */
export function secretsPreamble(
  secrets: string[],
  stage: Stage,
  launch: Launch,
): string | undefined {
  if (secrets.length === 0) return undefined;
  const { stages, options } = launch.plan;
  if (launch.inTerminal || (stage === stages[0] && options.stdin === "inherit")) {
    throw new TypeError(
      'a secret in env travels on stdin under via, so it cannot go with pty or stdin: "inherit"',
    );
  }
  return secrets.map((text) => `${text.replaceAll("\\", "\\\\").replaceAll("\n", "\\n")}\n`).join(
    "",
  );
}

/** Code that ends a stage that cannot start, given the kind of fault. */
export type ExitWith = (fault: "cwd" | "missing" | "denied" | "sudo") => string;

/** Whether a stage needs more than its argv. */
export function needsShell({ options }: Stage): boolean {
  const { cwd, env, clearEnv, umask, user, group } = options;
  return (cwd ?? umask ?? user ?? group) !== undefined || Boolean(clearEnv) ||
    Object.keys(env ?? {}).length > 0;
}

/** The argument of `env`, if any, that sets a variable which a shell cannot. */
export function oddVariable(options: Options, name: string, value: string | null): string[] {
  if (holdsSecret(options, name)) {
    throw new TypeError(`a shell cannot pass on a secret named "${name}"`);
  }
  return value === null ? [] : [`${name}=${value}`];
}

/** The last arguments of `env`, which would read a program's name that holds "=" as a variable. */
export function envOperands(odd: string[], argv: string[]): string[] {
  return ["--", ...odd, ...argv[0].includes("=") ? ["nice", "-n", "0"] : [], ...argv];
}

/** Code that sets the variables, and the arguments of `env` for those that a shell cannot set. */
function variableCode({ options }: Stage, secrets: string[]): [string[], string[], string[]] {
  const code: string[] = [];
  const odd: string[] = [];
  const exported: string[] = [];
  if (options.clearEnv) {
    code.push(
      "for _rw in $(env | sed -n 's/^\\([A-Za-z_][A-Za-z0-9_]*\\)=.*/\\1/p'); do " +
        'case $_rw in PATH|RUNWELL_*) ;; *) unset "$_rw";; esac; done',
    );
  }
  for (const [name, value] of Object.entries(variablesOf(options))) {
    const hidden = holdsSecret(options, name);
    if (!NAME.test(name)) odd.push(...oddVariable(options, name, value));
    else if (value === null) code.push(`unset ${name}`);
    else {
      code.push(`export ${name}=${hidden ? `"$_rws${secrets.push(value)}"` : q(value)}`);
      exported.push(name);
    }
  }
  return [code, odd, exported];
}

/** Code, for a shell of its own, that becomes the stage. It adds to `secrets`. */
export function stageCode(stage: Stage, secrets: string[], exitWith: ExitWith): string {
  const { cwd, umask, user, group } = stage.options;
  const [variables, odd, exported] = variableCode(stage, secrets);
  const code: string[] = [];
  if (cwd !== undefined) {
    // A bare relative name would be looked up in CDPATH.
    const [, home, rest] = /^(~(?:\/|$))?(.*)$/s.exec(toPath(cwd))!;
    const target = home ? `~/${q(rest)}` : q(rest.startsWith("/") ? rest : `./${rest}`);
    code.push(`cd ${target} 2>/dev/null || ${exitWith("cwd")}`, "unset OLDPWD");
  }
  code.push(...variables);
  const argv = odd.length > 0 ? ["env", ...envOperands(odd, stage.argv)] : stage.argv;
  if ((user ?? group) !== undefined) {
    const kept = exported.map((name) =>
      name === "PATH" ? '"PATH=$PATH"' : `--preserve-env=${name}`
    );
    const sudo = ["sudo -n", ...sudoFlags(user, group).map(q), ...kept].join(" ");
    const same = group === undefined
      ? `case ${q(String(user))} in "$(id -un)"|"$(id -u)") ;; *) false;; esac`
      : "false";
    code.push(
      `${same} || { command -v sudo >/dev/null || ${exitWith("sudo")}; ` +
        `exec ${sudo} -- ${quoteArgv(trampoline(argv, { umask }))}; }`,
    );
  }
  const name = q(stage.argv[0]);
  code.push(
    ...stage.argv[0].includes("/")
      ? [
        `[ -e ${name} ] || ${exitWith("missing")}`,
        `[ -f ${name} ] && [ -x ${name} ] || ${exitWith("denied")}`,
      ]
      : [`command -v -- ${name} >/dev/null || ${exitWith("missing")}`],
  );
  if (umask !== undefined) code.push(umaskCommand(umask));
  return [...code, `exec ${quoteArgv(argv)}`].join("; ");
}
