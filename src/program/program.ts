// Turns a stage into the process that really starts.
import { coded } from "../base/describe.ts";
import type { Plan, Stage } from "../command/plan.ts";
import type { Options } from "../options/options.ts";
import {
  applyEnvironment,
  type Child,
  type Environment,
  type SpawnRequest,
  type Status,
} from "../runtime/adapter.ts";
import { os } from "../runtime/os/rules.ts";
import { checkStartable, foreseenFault, type Request } from "./diagnose.ts";
import { absoluteCwd, environmentOf } from "./environment.ts";
import { canSearch, findProgram, within } from "./lookup.ts";
import { settingsCode } from "./process_settings.ts";
import type { FarSide } from "./search.ts";

/** A shell of ours that starts stages, perhaps on another host, and reports on them. */
export interface Supervisor {
  /** Takes its reports out of stderr or a terminal's output. `null`, at the end, gives what it held. */
  strip(chunk: Uint8Array | null): Uint8Array;
  /** One for each stage, given the status of the process that the script started. */
  statuses(own: Status): Status[];
  /** Why the stages did not start, if they did not. */
  fault(stderr: string): Error | undefined;
}

/** Reaches another user's processes, which the script may not inspect or signal. */
export interface OtherUser {
  /** The processes that have the run's mark, or write to one of these pipes. */
  find(pipes: string[], sudoPid: number | undefined): number[];
  signal(pids: number[], signal: string): void;
  /** The argv that runs a command of ours as that user. */
  reach(argv: string[]): string[];
}

/** One process to start, as a launcher made it for one or more stages. */
export interface Program extends Request {
  stages: Stage[];
  file: string;
  /** What the user asked for, which an error should name in place of a wrapper. */
  request: Request;
  /** Must reach its stdin before anything else. */
  preamble?: string | undefined;
  supervisor?: Supervisor | undefined;
  /** After a failure: why the command never started, if it did not. `stderr` is empty if it is long. */
  refusal?:
    | ((stderr: string, status: Status, wroteOutput: boolean) => Error | undefined)
    | undefined;
  otherUser?: OtherUser | undefined;
  /** Present if we run its line ourselves. `merged` says that stdout and stderr are one. */
  interpret?(request: SpawnRequest, merged: boolean): Child;
  far?: FarSide | undefined;
  /** The name of a wrapper that does not pass on every signal, which its command must then get. */
  forks?: string | undefined;
}

/** What a launcher knows of the run. */
export interface Launch {
  plan: Plan;
  /** Tells this run's processes from the script's others. A detached command has none. */
  mark: string | undefined;
  inTerminal: boolean;
  /** Resolves if the run is stopped. */
  halted(): Promise<void>;
  /** Call this when more is known of a far side's processes. */
  changed(): void;
  /** Calls `release` when the run is over, or at once if it is already. */
  atEnd(release: () => void): void;
  /** The launcher for a line that runs with no shell. */
  withoutShell(stage: Stage): Program;
  /** The launcher for a function or a stream. */
  inScript(stage: Stage): Program;
}

function locate(request: Request): string {
  const { argv, cwd, env } = request;
  const name = argv[0];
  // On Windows, even a path may lack its ending.
  if (os.isPath(name) && (os.programExtensions(name)[0] === "" || !canSearch(env))) {
    return within(cwd, name);
  }
  if (!canSearch(env)) return name;
  const file = findProgram(name, env, cwd);
  if (file === undefined) throw foreseenFault(request);
  return file;
}

export function programFor(stages: Stage[], request: Request): Program {
  const { argv, cwd, env } = request;
  return { argv, cwd, env, stages, request, file: locate(request) };
}

export function requestOf(stage: Stage, mark: string | undefined): Request {
  return { argv: stage.argv, cwd: absoluteCwd(stage), env: environmentOf(stage, mark) };
}

/** The argv of a shell that runs `settingsCode`, sets argv[0] or `2>&1`, and then execs the program. */
export function trampoline(
  argv: string[],
  how: Options & { merge?: boolean },
): string[] {
  const { argv0, merge } = how;
  const settings = settingsCode(how);
  if (settings.length === 0 && argv0 === undefined && !merge) return argv;
  const code = `${[...settings, "exec"].join("; ")} ${argv0 === undefined ? "" : '-a "$0" '}"$@"${
    merge ? " 2>&1" : ""
  }`;
  // dash has no `exec -a`.
  return [argv0 === undefined ? os.shell : "bash", "-c", code, argv0 ?? "sh", ...argv];
}

/** A shell drops variables whose names it could not use, and resets or rejects these. */
export function isShellSafe(name: string): boolean {
  return /^[A-Za-z_]\w*$/.test(name) &&
    !/^(OPTIND|IFS|PS[0-4]|PPID|E?UID|GROUPS|S?RANDOM|SECONDS|LINENO|HISTCMD|SHLVL|SHELLOPTS|BASHOPTS|BASHPID|BASH_VERSINFO|_)$/
      .test(name);
}

/** The last arguments of `env`, which would read a program's name that holds "=" as a variable. */
export function envOperands(assignments: string[], argv: string[]): string[] {
  return ["--", ...assignments, ...argv[0].includes("=") ? ["nice", "-n", "0"] : [], ...argv];
}

/** `trampoline`, but the program gets all of `env`, which is changed for that. */
export function trampolineWith(
  env: Environment,
  argv: string[],
  how: Parameters<typeof trampoline>[1],
): string[] {
  const plain = trampoline(argv, how);
  if (plain === argv) return argv;
  const all = applyEnvironment(env, () => ({}));
  let lost = Object.keys(all).filter((name) =>
    !isShellSafe(name) && (name in env.changes || !/^(SHLVL|_)$/.test(name))
  );
  // bash passes on a name such as `a.b`, and that keeps its value off the command line of env.
  const bash = lost.some((name) => /\W|^\d/.test(name)) && findHelper("bash");
  if (bash) lost = lost.filter((name) => /^[A-Za-z_]\w*$/.test(name));
  for (const name of lost) env.changes[name] = null;
  const restored = lost.length > 0 && how.argv0 === undefined
    ? [helperPath("env"), ...envOperands(lost.map((name) => `${name}=${all[name]}`), argv)]
    : argv;
  const [shell, ...rest] = trampoline(restored, how);
  return bash ? [bash, "--posix", ...rest] : [shell, ...rest];
}

/** Starts `argv` in its place. A wrapper turns a missing program into status 127, so check now. */
export function wrapped(program: Program, argv: string[]): Program {
  checkStartable(program.request);
  return { ...program, argv, file: helperPath(argv[0]) };
}

/** Finds a program of ours on the script's PATH or the default one, whatever `env.PATH` is. */
export function findHelper(name: string): string | undefined {
  const env = { inherit: true, changes: {} };
  if (!canSearch(env)) return name;
  return findProgram(name, env, undefined) ??
    findProgram(name, { inherit: false, changes: {} }, undefined);
}

export function helperPath(name: string): string {
  const file = findHelper(name);
  if (file === undefined) throw coded("ENOENT", `this needs ${name}, which is not installed`);
  return file;
}

/** The words with which a shell starts the same program, under the same name if it can. */
export function shellWords({ file, argv, request }: Program): string[] {
  const byName = argv[0] === request.argv[0] && !argv[0].startsWith("-");
  return [byName ? argv[0] : file, ...argv.slice(1)];
}

/** A stage that runs on this host, as the script's own user. */
export function localProgram(stage: Stage, mark: string | undefined): Program {
  const program = programFor([stage], requestOf(stage, mark));
  const { argv0 } = stage.options;
  if (settingsCode(stage.options).length > 0) {
    return wrapped(program, trampolineWith(program.env, shellWords(program), stage.options));
  }
  return argv0 === undefined ? program : { ...program, argv: [argv0, ...stage.argv.slice(1)] };
}

/** A process of ours, such as `ssh`, to which the stages' `cwd` and `env` do not apply. */
export function wrapperProgram(stages: Stage[], argv: string[], { mark }: Launch): Program {
  const setting = { options: { pty: stages[0].options.pty }, caller: stages[0].caller };
  return programFor(stages, { argv, cwd: absoluteCwd(setting), env: environmentOf(setting, mark) });
}
