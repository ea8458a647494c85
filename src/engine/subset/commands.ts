// Runs a line's pipelines and commands. Each program is an execution of its own.
import type * as Tree from "unbash";
import { ignore } from "../../base/async.ts";
import { codeOf, messageOf } from "../../base/describe.ts";
import type { Stage } from "../../command/plan.ts";
import type { Destination, Options } from "../../options/options.ts";
import type { SpawnError } from "../../result/errors.ts";
import type { Adapter, Status } from "../../runtime/adapter.ts";
import { runtime } from "../../runtime/host.ts";
import { signalNumber } from "../../runtime/os/signals.ts";
import { isShortage } from "../../runtime/shortage.ts";
import { endsLineIfHeldBack, isInTest, isUntestedCd } from "../../shell/strict.ts";
import { FILE_COMMANDS } from "../../shell/subset.ts";
import { findProgram } from "../program/lookup.ts";
import type { Files } from "../stdio/files.ts";
import { INTERPRETED } from "./builtins.ts";
import { complain, type End, type Ends, isChannel, openJoints, SIGPIPE, write } from "./ends.ts";
import { assignPrefix, expandWords, type Expansion, type Scope } from "./expand.ts";
import { parseFileCommand, runFileCommand } from "./file_commands.ts";
import { pipelineStatus, turnsIn } from "./lists.ts";
import { redirect } from "./redirect.ts";
import {
  copyOf,
  type Exit,
  exitStatus,
  exportedBy,
  initialState,
  inodeOf,
  type State,
  valueOf,
} from "./state.ts";
import { capture } from "./substitution.ts";

/** What a line is run with. */
export interface Interpreter {
  stage: Stage;
  adapter: Adapter;
  /** Runs one program. It throws if the line cannot go on. */
  run(argv: string[], options: Options): Promise<Status | SpawnError>;
  /** The files that are open, or opening. */
  files: Set<Files>;
  stopped(): boolean;
}

/** Writes a builtin's output, and gives the status of that. */
async function print(builtin: string, ends: Ends, bytes: Uint8Array): Promise<number> {
  try {
    await write(ends[1], bytes);
    return 0;
  } catch (error) {
    if (codeOf(error) === "EPIPE") return SIGPIPE;
    return await complain(ends, `${builtin}: write error: ${messageOf(error)}`, 1);
  }
}

/** Whether this is one of our file commands, and PATH has no program of its name. */
function standsIn(name: string, state: State, { adapter }: Interpreter): boolean {
  if (!FILE_COMMANDS.has(name) || adapter.simulated) return false;
  if (!runtime.permits("read") || !runtime.permits("env", "PATH")) return false;
  const changes = { PATH: valueOf(state, "PATH") ?? null };
  return findProgram(name, { inherit: false, changes }, state.cwd) === undefined;
}

async function runProgram(
  argv: string[],
  state: State,
  ends: Ends,
  interpreter: Interpreter,
): Promise<number> {
  const [stdin, stdout, stderr] = ends;
  if (argv[0] === "") return await complain(ends, ": command not found", 127);
  if (isChannel(stdin) && stdin.used) {
    throw new Error(
      `${
        argv[0]
      } could miss streamed input that an earlier command left unread, which needs a shell. ` +
        "Give the input as text or a file, or write < /dev/null after a command that reads none",
    );
  }
  if (standsIn(argv[0], state, interpreter)) {
    return await runFileCommand(argv, state.cwd, ends, interpreter.stopped);
  }
  const output = (end: End): Destination => isChannel(end) ? { write: end.write } : end;
  const ending = await interpreter.run(argv, {
    cwd: state.cwd,
    env: exportedBy(state),
    ...isChannel(stdin) ? { input: stdin.chunks() } : { stdin },
    stdout: output(stdout),
    stderr: stderr === stdout && isChannel(stdout) ? "stdout" : output(stderr),
  });
  if (ending instanceof Error) {
    return await complain(
      ends,
      ending.message.replace(/^[^]*?could not start: /, ""),
      ending.code === "ENOENT" ? 127 : 126,
    );
  }
  return ending.exitCode ?? 128 + (signalNumber(ending.signal!) ?? 0);
}

/** Runs the `$(...)` of one command. `status` is the last one's. With `holdsBack`, none follows a failure. */
function substitutionsFor(
  state: State,
  [stdin, , stderr]: Ends,
  interpreter: Interpreter,
  holdsBack: boolean,
) {
  const { strict = true } = interpreter.stage.options;

  async function outputOf(script: Tree.Script): Promise<string> {
    if (holdsBack && substitutions.status !== 0) return "";
    const inner = copyOf(state);
    // bash turns -e off within `$(...)`.
    if (!strict) inner.options = { ...inner.options, errexit: false };
    const { status, text } = await capture((stdout) =>
      runList(script, inner, [stdin, stdout, stderr], interpreter)
    );
    substitutions.status = status;
    return text;
  }

  async function expand<T>(expansion: Expansion<T>): Promise<T> {
    let step = expansion.next();
    while (!step.done) step = expansion.next(await outputOf(step.value));
    return step.value;
  }

  const substitutions = { status: 0, expand };
  return substitutions;
}

async function runSimple(
  node: Tree.Command,
  state: State,
  given: Ends,
  interpreter: Interpreter,
): Promise<number> {
  const { line, shell, options: { strict = true } } = interpreter.stage;
  const { builtin } = shell!.script!.commands.get(node)!;
  const ends: Ends = [...given];
  const opened: Files[] = [];
  const opening = (files: Files): void => {
    opened.push(files);
    interpreter.files.add(files);
  };
  const scope: Scope = { line: line!, state, matchesFiles: true };
  const holdsBack = strict && !isInTest(node);
  const substitutions = substitutionsFor(state, given, interpreter, holdsBack);
  const { expand } = substitutions;
  const givesUp = (): boolean => {
    const isHeldBack = holdsBack && substitutions.status !== 0;
    if (isHeldBack && state.options.errexit && endsLineIfHeldBack(node)) {
      throw { exit: substitutions.status } satisfies Exit;
    }
    return isHeldBack || interpreter.stopped();
  };
  try {
    const argv = node.name ? await expand(expandWords([node.name, ...node.args], scope)) : [];
    const own = await expand(assignPrefix(node, argv, scope));
    const redirects: [Tree.Redirect, string[]][] = [];
    for (const each of node.redirects as Tree.Redirect[]) {
      redirects.push([each, await expand(expandWords([each.target!], scope))]);
    }
    if (givesUp()) return substitutions.status;
    const fault = await redirect(redirects, state.cwd, ends, opening).catch((error) => {
      if (!codeOf(error) || isShortage(error) || /--allow-/.test(messageOf(error))) throw error;
      return messageOf(error);
    });
    if (fault) return await complain(ends, fault, 1);
    if (argv.length === 0 || givesUp()) return substitutions.status;
    if (!builtin) return await runProgram(argv, own, ends, interpreter);
    const { status, stdout, complaint } = INTERPRETED[builtin](argv.slice(1), own);
    if (status !== 0 && strict && state.options.errexit && isUntestedCd(node)) {
      throw { exit: status, message: complaint! } satisfies Exit;
    }
    if (complaint) return await complain(ends, complaint, status);
    return (stdout && await print(builtin, ends, stdout)) || status;
  } catch (error) {
    const { exit, message } = error as Exit;
    if (exit !== undefined && message) await complain(ends, message, exit);
    throw error;
  } finally {
    for (const files of opened) {
      files.close();
      interpreter.files.delete(files);
    }
  }
}

async function runPipeline(
  commands: readonly Tree.Command[],
  state: State,
  ends: Ends,
  interpreter: Interpreter,
): Promise<number> {
  if (commands.length === 1) return await runSimple(commands[0], state, ends, interpreter);
  const joints = openJoints(interpreter.adapter, commands.length - 1);
  const outcomes = await Promise.allSettled(commands.map((command, index) => {
    const [stdin, closeInput] = joints[index - 1]?.read ?? [ends[0], ignore];
    const [stdout, closeOutput] = joints[index]?.write ?? [ends[1], ignore];
    return runSimple(command, copyOf(state), [stdin, stdout, ends[2]], interpreter)
      .catch(exitStatus).finally(closeInput).finally(closeOutput);
  }));
  const statuses = outcomes.map((outcome) =>
    outcome.status === "fulfilled" ? outcome.value : exitStatus(outcome.reason)
  );
  return pipelineStatus(statuses, state);
}

/** A shell stays in its folder when that is moved or replaced, and we can only name it. */
function checkFolder({ cwd, inode }: State): void {
  if (inodeOf(cwd) === inode) return;
  throw new Error(`its folder ${cwd} was moved or removed, and staying in it needs a shell`);
}

async function runList(
  { commands: statements }: Tree.Script,
  state: State,
  ends: Ends,
  interpreter: Interpreter,
): Promise<number> {
  if (statements.length === 0) return 0;
  const { script, report } = interpreter.stage.shell!;
  const withinTest = state.isTested;
  try {
    for (const [index, statement] of statements.entries()) {
      if (report?.steps[index] === statement) report.failed = index;
      for (const { stages, isTested } of turnsIn(statement, state, withinTest)) {
        state.isTested = isTested;
        if (interpreter.stopped()) return state.status;
        if (script!.commands.get(stages[0])!.builtin !== "cd") checkFolder(state);
        state.status = await runPipeline(stages as Tree.Command[], state, ends, interpreter);
      }
    }
    return state.status;
  } catch (error) {
    return exitStatus(error);
  }
}

export async function runScript(ends: Ends, interpreter: Interpreter): Promise<number> {
  const { stage } = interpreter;
  const state = initialState(stage);
  // An unknown flag is refused before anything runs, as far as the fixed text shows it.
  if (!stage.text.includes("PATH=")) {
    for (const command of stage.shell!.script!.commands.values()) {
      const argv = command.argv.map((text) => text ?? "");
      if (standsIn(argv[0], state, interpreter)) parseFileCommand(argv);
    }
  }
  return await runList(stage.line!.parsed().tree, state, ends, interpreter);
}
