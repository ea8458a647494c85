// Turns a stage into the process that really starts.
import { coded } from "../base/describe.ts";
import type { Plan, Stage } from "../command/plan.ts";
import type { Options } from "../options/options.ts";
import type { Child, Source, SpawnRequest, Status } from "../runtime/adapter.ts";
import { os } from "../runtime/os/rules.ts";
import { checkStartable, foreseenFault, type Request } from "./diagnose.ts";
import { absoluteCwd, environmentOf } from "./environment.ts";
import { canSearch, findProgram, within } from "./lookup.ts";

/** A shell of ours that starts stages, perhaps on another host, and reports on them. */
export interface Supervisor {
  /** Takes its reports out of stderr, or out of the terminal's output. */
  filter(source: Source): Source;
  /** One for each stage, given the status of the process that the script started. */
  statuses(own: Status): Status[];
  /** Why the stages did not start, if they did not. */
  fault(): Error | undefined;
}

/** Reaches another user's processes, which the script may not inspect or signal. */
export interface OtherUser {
  /** The processes that have this variable, or write to one of these pipes. */
  find(variable: string, pipes: string[]): number[];
  signal(pids: number[], signal: string): void;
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
  /** Recognises a wrapper's own complaint at the start of stderr. */
  refusal?: ((stderr: string) => Error | undefined) | undefined;
  otherUser?: OtherUser | undefined;
  /** Present if we run its line ourselves. `merged` says that stdout and stderr are one. */
  interpret?(request: SpawnRequest, merged: boolean): Child;
  /** The argv that signals its stages on the far side, and with `graceMs` goes on to SIGKILL. */
  farSignal?(signal: string, graceMs?: number): string[];
}

/** What a launcher knows of the run. */
export interface Launch {
  plan: Plan;
  /** Tells this run's processes from the script's others. A detached command has none. */
  mark: string | undefined;
  inTerminal: boolean;
  /** Resolves if the run is stopped. */
  halted: Promise<void>;
  /** The launcher for a line that runs with no shell. */
  withoutShell(stage: Stage): Program;
}

function locate(request: Request): string {
  const { argv: [name], cwd, env } = request;
  if (os.isPath(name)) return within(cwd, name);
  if (!canSearch(env)) return name;
  const file = findProgram(name, env, cwd);
  if (file === undefined) throw foreseenFault(request);
  return file;
}

export function programFor(stages: Stage[], request: Request): Program {
  return { ...request, stages, request, file: locate(request) };
}

export function requestOf(stage: Stage, mark: string | undefined): Request {
  return { argv: stage.argv, cwd: absoluteCwd(stage), env: environmentOf(stage, mark) };
}

export function umaskCommand(umask: NonNullable<Options["umask"]>): string {
  return `umask ${typeof umask === "number" ? umask.toString(8) : umask.replace("o", "")}`;
}

/** The argv of a shell that sets the umask, argv[0] or `2>&1`, and then execs the program. */
export function trampoline(
  argv: string[],
  { umask, argv0, merge }: Pick<Options, "umask" | "argv0"> & { merge?: boolean },
): string[] {
  if (umask === undefined && argv0 === undefined && !merge) return argv;
  const code = `${umask === undefined ? "" : `${umaskCommand(umask)}; `}exec ${
    argv0 === undefined ? "" : '-a "$0" '
  }"$@"${merge ? " 2>&1" : ""}`;
  // dash has no `exec -a`.
  return [argv0 === undefined ? os.shell : "bash", "-c", code, argv0 ?? "sh", ...argv];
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
  const { umask, argv0 } = stage.options;
  if (umask !== undefined) return wrapped(program, trampoline(shellWords(program), stage.options));
  return argv0 === undefined ? program : { ...program, argv: [argv0, ...stage.argv.slice(1)] };
}

/** A process of ours, such as `ssh`, to which the stages' `cwd` and `env` do not apply. */
export function wrapperProgram(stages: Stage[], argv: string[], { mark }: Launch): Program {
  const setting = { options: {}, caller: stages[0].caller };
  return programFor(stages, { argv, cwd: absoluteCwd(setting), env: environmentOf(setting, mark) });
}
