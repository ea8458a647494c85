// The machine on which the subset runs a line. Each program is an execution of its own.
import { ignore } from "../../base/async.ts";
import { codeOf, messageOf } from "../../base/describe.ts";
import type { Stage } from "../../command/plan.ts";
import type { Destination, Options } from "../../options/options.ts";
import type { SpawnError } from "../../result/errors.ts";
import type { Adapter, Status } from "../../runtime/adapter.ts";
import { runtime } from "../../runtime/host.ts";
import { shellStatusOf, SIGPIPE_STATUS } from "../../runtime/os/signals.ts";
import { isShortage } from "../../runtime/shortage.ts";
import { FILE_COMMANDS } from "../../shell/subset.ts";
import { findProgram } from "../program/lookup.ts";
import type { Files } from "../stdio/files.ts";
import { INTERPRETED } from "./builtins.ts";
import { complain, type End, type Ends, isChannel, openJoints, write } from "./ends.ts";
import { parseFileCommand, runFileCommand } from "./file_commands.ts";
import { type Body, interpret, type Machine, type Redirect } from "./interpreter.ts";
import { redirect } from "./redirect.ts";
import { drive, exportedBy, initialState, inodeOf, type State, valueOf, waitFor } from "./state.ts";
import { capture } from "./substitution.ts";

/** What a line is run with. */
export interface Surroundings {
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
    if (codeOf(error) === "EPIPE") return SIGPIPE_STATUS;
    return await complain(ends, `${builtin}: write error: ${messageOf(error)}`, 1);
  }
}

/** Whether this is one of our file commands, and PATH has no program of its name. */
function standsIn(name: string, state: State): boolean {
  if (!FILE_COMMANDS.has(name)) return false;
  if (!runtime.permits("read") || !runtime.permits("env", "PATH")) return false;
  const changes = { PATH: valueOf(state, "PATH") ?? null };
  return findProgram(name, { inherit: false, changes }, state.cwd) === undefined;
}

async function runProgram(
  argv: string[],
  state: State,
  ends: Ends,
  around: Surroundings,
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
  if (standsIn(argv[0], state)) {
    return await runFileCommand(argv, state.cwd, ends, around.stopped);
  }
  const output = (end: End): Destination => isChannel(end) ? { write: end.write } : end;
  const ending = await around.run(argv, {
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
  return ending.exitCode ?? shellStatusOf(ending.signal!);
}

async function runBuiltin(name: string, args: string[], state: State, ends: Ends): Promise<number> {
  const { status, stdout, complaint } = INTERPRETED[name](args, state);
  if (complaint) return await complain(ends, complaint, status);
  return (stdout && await print(name, ends, stdout)) || status;
}

async function runRedirected(
  redirects: Redirect[],
  { cwd }: State,
  ends: Ends,
  body: Body<Ends>,
  around: Surroundings,
): Promise<number> {
  const opened: Files[] = [];
  const opening = (files: Files): void => {
    opened.push(files);
    around.files.add(files);
  };
  try {
    const fault = await redirect(redirects, cwd, ends, opening).catch((error) => {
      if (!codeOf(error) || isShortage(error) || /--allow-/.test(messageOf(error))) throw error;
      return messageOf(error);
    });
    return await (fault ? complain(ends, fault, 1) : drive(body(ends)));
  } finally {
    for (const files of opened) {
      files.close();
      around.files.delete(files);
    }
  }
}

async function runPipeline(stages: Body<Ends>[], ends: Ends, adapter: Adapter): Promise<number[]> {
  const joints = openJoints(adapter, stages.length - 1);
  const statuses = stages.map((stage, index) => {
    const [stdin, closeInput] = joints[index - 1]?.read ?? [ends[0], ignore];
    const [stdout, closeOutput] = joints[index]?.write ?? [ends[1], ignore];
    return drive(stage([stdin, stdout, ends[2]])).finally(closeInput).finally(closeOutput);
  });
  await Promise.allSettled(statuses);
  return await Promise.all(statuses);
}

/** A shell stays in its folder when that is moved or replaced, and we can only name it. */
function checkFolder({ cwd, inode }: State): void {
  if (inodeOf(cwd) === inode) return;
  throw new Error(`its folder ${cwd} was moved or removed, and staying in it needs a shell`);
}

export async function runScript(ends: Ends, around: Surroundings): Promise<number> {
  const { stage } = around;
  const { commands } = stage.shell!.script!;
  const state = initialState(stage);
  // An unknown flag is refused before anything runs, as far as the fixed text shows it.
  if (!stage.text.includes("PATH=")) {
    for (const command of commands.values()) {
      const argv = command.argv.map((text) => text ?? "");
      if (standsIn(argv[0], state)) parseFileCommand(argv);
    }
  }
  const machine: Machine<Ends> = {
    stage,
    matchesFiles: true,
    isStopped: around.stopped,
    beforePipeline(first, state): void {
      if (commands.get(first)!.builtin !== "cd") checkFolder(state);
    },
    execute(node, argv, state, ends) {
      const { builtin } = commands.get(node)!;
      if (builtin) return waitFor(runBuiltin(builtin, argv.slice(1), state, ends));
      return waitFor(runProgram(argv, state, ends, around));
    },
    redirected: (redirects, state, ends, body) =>
      waitFor(runRedirected(redirects, state, [...ends], body, around)),
    pipeline: (stages, ends) => waitFor(runPipeline(stages, ends, around.adapter)),
    capture: (body, [stdin, , stderr]) =>
      waitFor(capture((stdout) => drive(body([stdin, stdout, stderr])))),
    complain: (message, ends) => waitFor(complain(ends, message, 0)),
  };
  return await drive(interpret(machine, state, ends));
}
