// The programs for stages that run on another host, through a function, or together in one pty.
import { refuse } from "../base/checks.ts";
import type { Plan, Stage } from "../command/plan.ts";
import { type SshRoute, sshRoute } from "../options/transport.ts";
import { toWord } from "../options/value.ts";
import { checkStartable } from "../program/diagnose.ts";
import { environmentOf, MARK_NAME } from "../program/environment.ts";
import { sudoFlags, sudoRefusal } from "../program/identity.ts";
import { helperPath, type Program, programFor, shellWords } from "../program/program.ts";
import { runtime } from "../runtime/host.ts";
import { os } from "../runtime/os/rules.ts";
import { quoteArgv, quoteWord } from "../shell/quote.ts";
import { killerCode } from "./remote_stop.ts";
import { connect, sshArgv } from "./ssh_connection.ts";
import {
  envOperands,
  NAME,
  needsShell,
  oddVariable,
  type Refuse,
  Secrets,
  stageCode,
} from "./stage_code.ts";
import { Envelope, type Part } from "./supervisor.ts";

export interface Routing {
  mark: string | undefined;
  inTerminal: boolean;
  /** Resolves if the run is stopped. */
  halted: Promise<void>;
  local(stage: Stage): Program;
}

function ownProgram(stages: Stage[], argv: string[], { mark }: Routing): Program {
  return programFor(stages, { argv, cwd: undefined, env: environmentOf({}, mark) });
}

function preambleOf(
  secrets: Secrets,
  plan: Plan,
  stage: Stage,
  routing: Routing,
): string | undefined {
  const preamble = secrets.preamble();
  const inherits = stage === plan.stages[0] && plan.options.stdin === "inherit";
  if (preamble !== undefined && (routing.inTerminal || inherits)) {
    throw new TypeError(
      'a secret in env travels on stdin under via, so it cannot go with pty or stdin: "inherit"',
    );
  }
  return preamble;
}

function stderrOf(stage: Stage, plan: Plan, endsRun: boolean): Part["stderr"] {
  if (stage.own.stderr !== undefined) return stage.own.stderr === "stdout" ? "next" : undefined;
  const merged = plan.options.stderr === "stdout" || plan.options.stdout === "stderr";
  return merged && endsRun ? "final" : undefined;
}

function throughFunction(stage: Stage, plan: Plan, routing: Routing): Program {
  const secrets = new Secrets();
  const complain: Refuse = (fault) =>
    `{ echo ${quoteWord(`runwell: cannot start (${fault}): ${stage.text}`)} >&2; exit 127; }`;
  const code = needsShell(stage) ? stageCode(stage, secrets, complain) : undefined;
  const via = stage.options.via as (argv: string[]) => unknown;
  const given = via(code ? ["sh", "-c", secrets.reader() + code] : [...stage.argv]);
  if (!Array.isArray(given) || given.length === 0) refuse("What via returns", "an argv", given);
  const argv = given.map((item, index) => toWord(item, `Item ${index} from via`).text);
  return {
    ...ownProgram([stage], argv, routing),
    preamble: preambleOf(secrets, plan, stage, routing),
  };
}

async function overSsh(
  stages: Stage[],
  route: SshRoute,
  plan: Plan,
  routing: Routing,
): Promise<Program> {
  const secrets = new Secrets();
  const endsRun = stages.at(-1) === plan.stages.at(-1);
  if (routing.inTerminal && (stages[0].options.stderr ?? "stdout") !== "stdout") {
    throw new TypeError("a pty on another host cannot keep stderr apart");
  }
  const parts = stages.map((stage) => ({
    stage,
    stderr: stderrOf(stage, plan, endsRun),
    code: (refuse: Refuse) => stageCode(stage, secrets, refuse),
  }));
  const envelope = new Envelope(parts, route.host);
  const mark = `RUNWELL_${envelope.nonce}`;
  const code = envelope.code(() => `export ${mark}=1; ${secrets.reader()}`);
  const preamble = preambleOf(secrets, plan, stages[0], routing);
  const shared = await connect(route, routing.halted);
  const terminal = routing.inTerminal ? ["-tt", "-e", "none", "-o", "LogLevel=ERROR"] : ["-T"];
  const argv = sshArgv(route, [...shared, ...terminal], quoteArgv(["exec", "sh", "-c", code]));
  const users = stages.map(({ options }) => sudoFlags(options.user, options.group))
    .filter((flags) => flags.length > 0);
  return {
    ...ownProgram(stages, argv, routing),
    preamble,
    refusal: users.length > 0 ? sudoRefusal : undefined,
    relay: Object.assign(envelope, {
      killer(signal: string, graceMs?: number): string[] {
        envelope.signalled = signal;
        // Once the stages have ended, the session's id may be another's.
        const session = envelope.finished ? undefined : envelope.pid;
        const code = killerCode({ mark, session, signal, graceMs, users });
        return sshArgv(route, [...shared, "-T", "-o", "BatchMode=yes"], code);
      },
    }),
  };
}

/** What a shell of ours has, beside the script's variables. */
const SHELL_VARIABLES = [MARK_NAME, "PWD", "OLDPWD", "SHLVL", "_"];

/**
 * Code that gives a program its environment, and the words that then start it. Values travel in
 * `hidden`, the shell's own environment, and so stay off every command line. `env -i` could not
 * let them through, so `clearEnv` names what is to go.
 */
function environmentCode(program: Program, hidden: Record<string, string>): [string, string[]] {
  const { stages: [{ options }], env: { inherit, changes } } = program;
  const inherited = inherit ? [] : [...Object.keys(runtime.environment()), ...SHELL_VARIABLES];
  const dropped = inherited.filter((name) => !(name in changes));
  const odd: string[] = [];
  let code = "";
  for (const [name, value] of Object.entries(changes)) {
    if (value === null) dropped.push(name);
    else if (!NAME.test(name)) odd.push(...oddVariable(options, name, value));
    else {
      const carrier = `_rw${Object.keys(hidden).length}`;
      hidden[carrier] = value;
      code += `export ${name}="$${carrier}"; `;
    }
  }
  if (dropped.length + odd.length === 0) return [code, shellWords(program)];
  // Without a PATH, `env` would search other folders than the ones that we did.
  const argv = inherit && changes.PATH !== null
    ? shellWords(program)
    : [program.file, ...program.argv.slice(1)];
  const unset = dropped.flatMap((name) => ["-u", name]);
  return [code, [helperPath("env"), ...unset, ...envOperands(odd, argv)]];
}

/** A terminal belongs to one session, so a shell has to lead all the stages. */
function inOneShell(programs: Program[], plan: Plan, routing: Routing): Program {
  const hidden: Record<string, string> = {};
  const parts = programs.map((program): Part => {
    checkStartable(program.request);
    const { stages: [stage], cwd } = program;
    if (program.relay || stage.options.fds || (stage.options.stderr ?? "stdout") !== "stdout") {
      throw new TypeError("a pipeline in a pty cannot have stderr, fds or more than one host");
    }
    const [variables, words] = environmentCode(program, hidden);
    return {
      stage,
      stderr: stderrOf(stage, plan, true),
      code: (refuse) =>
        `${cwd ? `cd ${quoteWord(cwd)} || ${refuse("cwd")}; ` : ""}${variables}` +
        `unset _rw ${Object.keys(hidden).join(" ")}; exec ${quoteArgv(words)}`,
    };
  });
  const envelope = new Envelope(parts, "");
  const program = ownProgram(plan.stages, [os.shell, "-c", envelope.code(() => "")], routing);
  Object.assign(program.env.changes, hidden);
  return { ...program, relay: envelope };
}

/** Neighbours on one host share a command there, so what passes between them stays there. */
function groups(stages: Stage[]): Stage[][] {
  const key = ({ options, own }: Stage): string | undefined =>
    (own.stderr ?? "stdout") === "stdout" ? JSON.stringify(sshRoute(options.via)) : undefined;
  const all: Stage[][] = [];
  for (const stage of stages) {
    const last = all.at(-1);
    if (last && key(stage) !== undefined && key(stage) === key(last[0])) last.push(stage);
    else all.push([stage]);
  }
  return all;
}

export async function routePrograms(plan: Plan, routing: Routing): Promise<Program[]> {
  const programs = await Promise.all(
    groups(plan.stages).map(async (stages) => {
      const { via } = stages[0].options;
      const route = sshRoute(via);
      if (route) return await overSsh(stages, route, plan, routing);
      return typeof via === "function"
        ? throughFunction(stages[0], plan, routing)
        : routing.local(stages[0]);
    }),
  );
  return routing.inTerminal && programs.length > 1
    ? [inOneShell(programs, plan, routing)]
    : programs;
}
