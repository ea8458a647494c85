// Starts one process, with each of its descriptors connected to what the run chose.
import { codeOf } from "../../base/describe.ts";
import type {
  Adapter,
  Child,
  KernelPipes,
  SpawnRequest,
  Stdio,
  Terminal,
} from "../../runtime/adapter.ts";
import { leftFolder } from "../../runtime/caller.ts";
import { runtime } from "../../runtime/host.ts";
import { os } from "../../runtime/os/rules.ts";
import type { Setup } from "../program/become.ts";
import { checkScriptText, explain, isBareScript } from "../program/diagnose.ts";
import { changesIdentity } from "../program/identity.ts";
import { type Program, shellWords, wrapped } from "../program/program.ts";
import { trampolineWith } from "../program/through_shell.ts";
import type { Redirection } from "../stdio/pipes.ts";
import type { Job } from "./job.ts";

/** The children's ends of each pipe, which the script must close or no pipe would ever end. */
export type ChildEnds = Map<Redirection, number[]>;

function toStdio(
  to: Redirection,
  fd: number,
  childEnds: ChildEnds,
  pipes: KernelPipes | undefined,
  afterSpawn: (() => void)[],
  changesUser: boolean,
): Stdio {
  if (typeof to === "string") return to;
  if ("fd" in to) return to.fd;
  if (!pipes) return "pipe";
  if (!childEnds.has(to)) {
    const duplex = "read" in to && "write" in to;
    const [read, write] = duplex ? pipes.openDuplex() : pipes.open(changesUser);
    childEnds.set(to, "betweenStages" in to ? [read, write] : ["read" in to ? write : read]);
    if ("write" in to) to.write(pipes.sink(duplex ? pipes.duplicate(read) : write));
    if ("read" in to) {
      const source = pipes.source(read);
      afterSpawn.push(() => to.read(source, read));
    }
  }
  return childEnds.get(to)!.at(fd === 0 ? 0 : -1)!;
}

/** No runtime can put one of its own pipes at two descriptors, so a shell does the `2>&1`. */
export function mergesInShell(adapter: Adapter, ends: unknown[]): boolean {
  return ends[1] === ends[2] && !adapter.pipes && os.hasShell &&
    runtime.permits("run", os.shell);
}

function behindShell(program: Program, setup: Setup): Program {
  const { argv0 } = program.stages[0].options;
  const renamed = program.argv[0] === argv0 ? argv0 : undefined;
  // sh would run a binary of another system as a script.
  checkScriptText(program.file);
  return wrapped(
    program,
    trampolineWith(program.env, shellWords(program), { ...setup, argv0: renamed }),
  );
}

/** Call this when nothing but the spawn itself is left to fail, since it empties the files. */
export function prepareSpawn(
  { plan, session, descriptors, pidFile }: Job,
  program: Program,
  stdio: Stdio[],
  merge: boolean,
  terminal?: Terminal,
): SpawnRequest {
  const fds = [...stdio.keys()].filter((fd) => stdio[fd] === "terminal");
  const opens = terminal?.device === undefined ? undefined : { device: terminal.device, fds };
  const needsShell = merge || opens || pidFile;
  const { file, argv, env } = needsShell
    ? behindShell(program, { merge, opens, pidFile })
    : program;
  if (merge) stdio[2] = "null";
  if (stdio.includes(1) || stdio.includes(2)) runtime.beforeSharingOutput?.();
  const cwd = program.cwd ?? leftFolder(plan.caller);
  const { detached } = plan.options;
  descriptors.files.truncate();
  return { file, argv, cwd, env, stdio, session, detached, terminal };
}

/** As execvp does, hands text with no `#!` line to sh. Other unknown formats are refused. */
export function spawnOrUseSh<T>(
  adapter: Adapter,
  request: SpawnRequest,
  start: (request: SpawnRequest) => T,
): T {
  // The runtimes' own calls fall back to sh without asking.
  if (!adapter.pipes) checkScriptText(request.file);
  try {
    return start(request);
  } catch (error) {
    if (codeOf(error) !== "ENOEXEC") throw error;
    checkScriptText(request.file);
    if (!isBareScript(request.file)) throw error;
    const argv = [os.shell, request.file, ...request.argv.slice(1)];
    return start({ ...request, file: os.shell, argv });
  }
}

/** Gives a promise only where the runtime reports a failure later, as `node:child_process` does. */
export function spawn(
  job: Job,
  program: Program,
  redirections: Redirection[],
  childEnds: ChildEnds,
  terminal: Terminal | undefined,
): Child | Promise<never> {
  const { adapter } = job;
  const merge = !program.interpret && mergesInShell(adapter, redirections) &&
    typeof redirections[1] === "object" && !("fd" in redirections[1]);
  const fail = (error: unknown): never => {
    throw program.interpret ? error : explain(error, program.request);
  };
  // Setting up the readers waits until the spawn, so that it is done while the child starts up.
  const afterSpawn: (() => void)[] = [];
  let stdio: Stdio[];
  let child: Child | Promise<never>;
  try {
    const pipes = program.stages[0].transform ? undefined : adapter.pipes;
    const changesUser = job.plan.stages.some(changesIdentity);
    stdio = redirections.map((to, fd) =>
      toStdio(to, fd, childEnds, pipes, afterSpawn, changesUser)
    );
    const request = prepareSpawn(job, program, stdio, merge, terminal);
    request.feedsStage = stdio[1] === "pipe" && "feedsStage" in Object(redirections[1]);
    child = program.interpret
      ? program.interpret(request, redirections[1] === redirections[2])
      : spawnOrUseSh(adapter, request, (each) => adapter.spawn(each));
  } catch (error) {
    return fail(error);
  } finally {
    for (const task of afterSpawn) task();
  }
  if (child instanceof Promise) return child.catch(fail);
  for (const [fd, to] of redirections.entries()) {
    if (stdio[fd] !== "pipe" || typeof to === "string") continue;
    if ("read" in to) to.read(child.outputs[fd]!);
    if ("write" in to) to.write(fd === 0 ? child.stdin! : child.sinkAt!(fd));
  }
  return child;
}
