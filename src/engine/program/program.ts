// Turns a stage into the process that really starts.
import type { Plan, Stage } from "../../command/plan.ts";
import { isLocal, isRemote } from "../../options/transport.ts";
import type { Child, SpawnRequest, Status } from "../../runtime/adapter.ts";
import { pathFrom } from "../../runtime/caller.ts";
import { identity } from "../../runtime/host.ts";
import { os } from "../../runtime/os/rules.ts";
import { inArguments, onStdin, type Start } from "../../shell/handover.ts";
import { checkStartable, foreseenFault, type Request } from "./diagnose.ts";
import { absoluteCwd, environmentOf } from "./environment.ts";
import { canSearch, findProgram, helperPath } from "./lookup.ts";
import { settingsCode } from "./process_settings.ts";
import type { FarSide } from "./search.ts";
import { bashForOddNames, trampolineWith } from "./through_shell.ts";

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
  /** Its stdout is the command's only after these bytes. A login script may print before them. */
  stdoutMarker?: Uint8Array | undefined;
  /** Set if it answers a broken pipe with a status of failure, as `docker run` does. */
  catchesSigpipe?: boolean | undefined;
  /** Present if its own status has to be read as another. */
  trueStatus?: ((status: Status) => Status) | undefined;
  /** Set by the run, once the script has found that the next stage reads no more. */
  lostReader?: boolean;
  /** After a failure: why the command never started, if it did not. A long stream is given as empty. */
  refusal?:
    | ((stderr: string, status: Status, wroteOutput: boolean, stdout: string) => Error | undefined)
    | undefined;
  otherUser?: OtherUser | undefined;
  /** Present if it is no process, but runs in the script. `merged` says that stdout and stderr are one. */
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
  /** Whether the script waits in `runSync`. */
  blocks?: boolean;
  /** Whether stdin stays open for the script to write to. */
  isDriven?: boolean;
  /** Present under `fake()`, which takes the place of every launcher. */
  programFor?: ((stage: Stage) => Program) | undefined;
  /** The launcher for a function, a stream, or a line that runs with no shell. `runSync` has none. */
  inScript?(stage: Stage): Program;
}

/** What one that may wait, as for a connection, knows too. */
export interface FarLaunch extends Launch {
  /** Resolves if the run is stopped. */
  halted(): Promise<void>;
  /** Call this when more is known of a far side's processes. */
  changed(): void;
  /** Calls `release` when the run is over, or at once if it is already. */
  atEnd(release: () => void): void;
}

function locate(request: Request): string {
  const { argv, cwd, env } = request;
  const name = argv[0];
  // On Windows, even a path may lack its ending.
  if (os.isPath(name) && (os.programExtensions(name)[0] === "" || !canSearch(env))) {
    return pathFrom(cwd, name);
  }
  if (!canSearch(env)) return name;
  const file = findProgram(name, env, cwd);
  if (file === undefined) throw foreseenFault(request);
  return file;
}

export function programFor(stages: Stage[], request: Request): Program {
  return { ...request, stages, request, file: locate(request) };
}

/** For a stage that is no process. */
export function withoutLookup(stage: Stage, request: Request): Program {
  return { ...request, request, stages: [stage], file: stage.argv[0] };
}

/** How a stage starts where its environment gets through. */
export function startOf({ handover, argv, options, caller }: Stage): Start {
  if (!handover) return { argv };
  if (isLocal(options) || isRemote(options.via) || handover.argv[0] !== os.shell) return handover;
  // For another user, sh starts the line's bash. Root passes its own variables on, and sudo does not.
  const inherits = options.via === undefined && identity().uid === 0;
  const bash = bashForOddNames({ ...inherits && caller.variables, ...options.env });
  return bash ? { ...handover, argv: handover.argv.with(0, bash) } : handover;
}

/** Whether the script can write to a stage's stdin, and takes nothing from the command by that. */
export function stdinIsFree(stage: Stage, { plan, inTerminal, blocks }: Launch): boolean {
  const { stages, options: { stdin = "null", detached } } = plan;
  // `runSync` copies nothing from one stage to the next.
  if (inTerminal || detached || (blocks && stages.length > 1)) return false;
  return stage !== stages[0] || stdin === "null";
}

/** How it starts where its environment does not, as behind sudo. */
export function startWithoutVariables(stage: Stage, launch: Launch, stdinArrives = true): Start {
  if (!stdinArrives || !stdinIsFree(stage, launch)) return inArguments(startOf(stage));
  const { stages, options: { input } } = launch.plan;
  return onStdin(startOf(stage), stage === stages[0] && input === undefined && !launch.isDriven);
}

export function requestOf(stage: Stage, mark: string | undefined, start = startOf(stage)): Request {
  const env = environmentOf(stage, mark);
  Object.assign(env.changes, start.variables);
  return { argv: start.argv, cwd: absoluteCwd(stage), env };
}

/** Starts `argv` in its place. A wrapper turns a missing program into status 127, so check now. */
export function wrapped(program: Program, argv: string[]): Program {
  checkStartable(program.request);
  return { ...program, argv, file: helperPath(argv[0]) };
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
  return argv0 === undefined ? program : { ...program, argv: [argv0, ...program.argv.slice(1)] };
}

/** A process of ours, such as `ssh`, to which the stages' `cwd` and `env` do not apply. */
export function wrapperProgram(stages: Stage[], argv: string[], { mark }: Launch): Program {
  const setting = { options: { pty: stages[0].options.pty }, caller: stages[0].caller };
  return programFor(stages, { argv, cwd: absoluteCwd(setting), env: environmentOf(setting, mark) });
}
