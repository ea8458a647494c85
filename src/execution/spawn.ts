// Starts one process, with each of its descriptors connected to what the run chose.
import { codeOf } from "../base/describe.ts";
import type { Plan } from "../command/plan.ts";
import { explain, isBareScript } from "../program/diagnose.ts";
import { type Program, shellWords, trampoline, wrapped } from "../program/program.ts";
import type { Adapter, Child, SpawnRequest, Stdio } from "../runtime/adapter.ts";
import { runtime } from "../runtime/host.ts";
import { os } from "../runtime/os/rules.ts";
import type { Redirection } from "../stdio/pipes.ts";

/** What the processes of one run share. */
export interface Placement extends Pick<SpawnRequest, "session" | "terminal"> {
  plan: Plan;
  adapter: Adapter;
  /** The children's ends of each pipe, which the script must close or no pipe would ever end. */
  childEnds: Map<Redirection, number[]>;
}

function toStdio(
  to: Redirection,
  fd: number,
  placement: Placement,
  afterSpawn: (() => void)[],
): Stdio {
  const { adapter: { pipes }, childEnds } = placement;
  if (typeof to === "string") return to;
  if ("fd" in to) return to.fd;
  if (!pipes) return "pipe";
  if (!childEnds.has(to)) {
    const [read, write] = pipes.open();
    childEnds.set(to, "betweenStages" in to ? [read, write] : ["read" in to ? write : read]);
    if ("write" in to) to.write(pipes.sink(write));
    if ("read" in to) {
      const source = pipes.source(read);
      afterSpawn.push(() => to.read(source, read));
    }
  }
  return childEnds.get(to)!.at(fd === 0 ? 0 : -1)!;
}

function requestFor(program: Program, stdio: Stdio[], placement: Placement): SpawnRequest {
  const { file, argv, cwd, env, stages } = program;
  const { session, terminal, plan } = placement;
  const run = { text: plan.text, last: stages.at(-1) === plan.stages.at(-1) };
  return { file, argv, cwd, env, stdio, text: stages[0].text, run, session, terminal };
}

/** No runtime can put one of its own pipes at two descriptors, so a shell does the `2>&1`. */
function withMergedOutput(program: Program): Program {
  const { argv0 } = program.stages[0].options;
  const renamed = program.argv[0] === argv0 ? argv0 : undefined;
  return wrapped(program, trampoline(shellWords(program), { merge: true, argv0: renamed }));
}

/** As execvp does, hands text with no `#!` line to sh. Other unknown formats are refused. */
function spawnOrInterpret(adapter: Adapter, request: SpawnRequest): Child | Promise<Child> {
  try {
    return adapter.spawn(request);
  } catch (error) {
    if (codeOf(error) !== "ENOEXEC" || !isBareScript(request.file)) throw error;
    const argv = [os.shell, request.file, ...request.argv.slice(1)];
    return adapter.spawn({ ...request, file: os.shell, argv });
  }
}

/** Gives a promise only where the runtime reports a failure later, as `node:child_process` does. */
export function spawn(
  program: Program,
  redirections: Redirection[],
  placement: Placement,
): Child | Promise<Child> {
  const { adapter } = placement;
  const merge = !adapter.pipes && !adapter.simulated && redirections[1] === redirections[2] &&
    typeof redirections[1] === "object" && !("fd" in redirections[1]) && os.hasShell &&
    runtime.permits("run", os.shell);
  const actual = merge ? withMergedOutput(program) : program;
  const fail = (error: unknown): never => {
    throw adapter.simulated ? error : explain(error, program.request);
  };
  // Setting up the readers waits until the spawn, so that it is done while the child starts up.
  const afterSpawn: (() => void)[] = [];
  let stdio: Stdio[];
  let child: Child | Promise<Child>;
  try {
    stdio = redirections.map((to, fd) => toStdio(to, fd, placement, afterSpawn));
    if (merge) stdio[2] = "null";
    child = spawnOrInterpret(adapter, requestFor(actual, stdio, placement));
  } catch (error) {
    return fail(error);
  } finally {
    for (const task of afterSpawn) task();
  }
  const connect = (child: Child): Child => {
    redirections.forEach((to, fd) => {
      if (stdio[fd] !== "pipe" || typeof to === "string") return;
      if ("read" in to) to.read(child.outputs[fd]!);
      if ("write" in to) to.write(child.stdin!);
    });
    return child;
  };
  return child instanceof Promise ? child.then(connect, fail) : connect(child);
}
