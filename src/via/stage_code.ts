// Writes stages as sh code, for a shell that starts them where the script cannot.
import type { Stage } from "../command/plan.ts";
import type { Options } from "../options/options.ts";
import { toPath } from "../options/value.ts";
import { holdsSecret, variablesOf } from "../program/environment.ts";
import { sudoFlags } from "../program/identity.ts";
import { trampoline, umaskCommand } from "../program/program.ts";
import { quoteArgv, quoteWord as q } from "../shell/quote.ts";

/** The variables that a shell can set. */
export const NAME = /^[A-Za-z_]\w*$/;

/** Secret values stay out of the code, which others could read in the process table. */
export class Secrets {
  readonly values: string[] = [];

  /** The name of the shell variable that will hold `value`. */
  add(value: string): string {
    return `_rws${this.values.push(value)}`;
  }

  /** Code that reads them from stdin, a line each. `read` takes no byte beyond its line. */
  reader(): string {
    return this.values.map((_, index) => {
      const name = `_rws${index + 1}`;
      return `IFS= read -r ${name} || { echo 'runwell: a secret in env needs stdin' >&2; exit 126; }; ` +
        `${name}=$(printf '%bx' "$${name}"); ${name}=\${${name}%x}; `;
    }).join("");
  }

  preamble(): string | undefined {
    const lines = this.values.map((text) => text.replaceAll("\\", "\\\\").replaceAll("\n", "\\n"));
    return lines.length > 0 ? `${lines.join("\n")}\n` : undefined;
  }
}

/** Code that ends a stage that cannot start, given the kind of fault. */
export type Refuse = (fault: "cwd" | "missing" | "denied" | "sudo") => string;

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
function variableCode({ options }: Stage, secrets: Secrets): [string[], string[], string[]] {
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
      code.push(`export ${name}=${hidden ? `"$${secrets.add(value)}"` : q(value)}`);
      exported.push(name);
    }
  }
  return [code, odd, exported];
}

/** Code, for a shell of its own, that becomes the stage. */
export function stageCode(stage: Stage, secrets: Secrets, refuse: Refuse): string {
  const { cwd, umask, user, group } = stage.options;
  const [variables, odd, exported] = variableCode(stage, secrets);
  const code: string[] = [];
  if (cwd !== undefined) {
    // A bare relative name would be looked up in CDPATH.
    const [, home, rest] = /^(~(?:\/|$))?(.*)$/s.exec(toPath(cwd))!;
    const target = home ? `~/${q(rest)}` : q(rest.startsWith("/") ? rest : `./${rest}`);
    code.push(`cd ${target} 2>/dev/null || ${refuse("cwd")}`, "unset OLDPWD");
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
      `${same} || { command -v sudo >/dev/null || ${refuse("sudo")}; ` +
        `exec ${sudo} -- ${quoteArgv(trampoline(argv, { umask }))}; }`,
    );
  }
  const name = q(stage.argv[0]);
  code.push(
    ...stage.argv[0].includes("/")
      ? [
        `[ -e ${name} ] || ${refuse("missing")}`,
        `[ -f ${name} ] && [ -x ${name} ] || ${refuse("denied")}`,
      ]
      : [`command -v -- ${name} >/dev/null || ${refuse("missing")}`],
  );
  if (umask !== undefined) code.push(umaskCommand(umask));
  return [...code, `exec ${quoteArgv(argv)}`].join("; ");
}
