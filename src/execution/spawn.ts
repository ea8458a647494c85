// Starts one process, with each descriptor connected to what the launch chose.
import { coded, codeOf } from "../base/describe.ts";
import type { Plan } from "../command/plan.ts";
import { explain, isBareScript } from "../program/diagnose.ts";
import { type Program, shellWords, trampoline, wrapped } from "../program/program.ts";
import type { Adapter, Child, Sink, Source, SpawnRequest, Stdio } from "../runtime/adapter.ts";
import { runtime } from "../runtime/host.ts";
import { os } from "../runtime/os/rules.ts";
import type { Descriptor } from "../stdio/descriptors.ts";

/** A kernel pipe between two stages. */
export interface Link {
  link: true;
}

interface Reader {
  read(source: Source, fd?: number): void;
}

/** The same object at two descriptors means one pipe for both. */
export type Port =
  | "null"
  | "closed"
  | "terminal"
  | Descriptor
  | Link
  | Reader
  | { write(sink: Sink): void };

type Placement = Pick<SpawnRequest, "session" | "terminal"> & { plan: Plan };

export class Ports {
  readonly #adapter: Adapter;
  readonly #placement: Placement;
  /** The children's ends, which the script must close or no pipe would ever end. */
  readonly #ends = new Map<Port, number[]>();
  readonly #unread: [Reader, Source, number][] = [];

  constructor(adapter: Adapter, placement: Placement) {
    this.#adapter = adapter;
    this.#placement = placement;
  }

  #slot(port: Port, fd: number): Stdio {
    if (typeof port === "string") return port;
    if ("fd" in port) return port.fd;
    const { pipes } = this.#adapter;
    if (!pipes) return "pipe";
    if (!this.#ends.has(port)) {
      const [read, write] = pipes.open();
      this.#ends.set(port, "link" in port ? [read, write] : ["read" in port ? write : read]);
      if ("read" in port) this.#unread.push([port, pipes.source(read), read]);
      if ("write" in port) port.write(pipes.sink(write));
    }
    return this.#ends.get(port)!.at(fd === 0 ? 0 : -1)!;
  }

  /** Calls `started` before it returns, wherever the runtime allows. */
  spawn(
    program: Program,
    ports: Port[],
    started: (child: Child) => void,
  ): Promise<void> | undefined {
    const { simulated } = this.#adapter;
    const fail = (error: unknown): never => {
      throw simulated ? error : explain(error, program.request);
    };
    let stdio: Stdio[];
    try {
      stdio = ports.map((port, fd) => this.#slot(port, fd));
    } catch (error) {
      return fail(error);
    }
    // No runtime can put one of its own pipes at two descriptors.
    const merge = stdio[1] === "pipe" && ports[1] === ports[2] && !simulated &&
      os.hasShell && runtime.permits("run", os.shell);
    if (merge) {
      const { argv0 } = program.stages[0].options;
      const renamed = program.argv[0] === argv0 ? argv0 : undefined;
      program = wrapped(program, trampoline(shellWords(program), { merge, argv0: renamed }));
      stdio[2] = "null";
    }
    const { file, argv, cwd, env, stages } = program;
    const { session, terminal, plan } = this.#placement;
    const run = { text: plan.text, last: stages.at(-1) === plan.stages.at(-1) };
    const request = { file, argv, cwd, env, stdio, text: stages[0].text, run, session, terminal };
    const connect = (child: Child): void => {
      ports.forEach((port, fd) => {
        if (stdio[fd] !== "pipe" || typeof port === "string") return;
        if ("read" in port) port.read(child.outputs[fd]!);
        if ("write" in port) port.write(child.stdin!);
      });
      started(child);
    };
    let child: Child | Promise<Child>;
    try {
      child = this.#start(request);
    } catch (error) {
      return fail(error);
    }
    this.#read();
    if (child instanceof Promise) return child.then(connect, fail);
    connect(child);
    return undefined;
  }

  /** As a shell does, hands text with no `#!` line to sh, and refuses other unknown formats. */
  #start(request: SpawnRequest): Child | Promise<Child> {
    try {
      return this.#adapter.spawn(request);
    } catch (error) {
      if (codeOf(error) !== "ENOEXEC") throw error;
      if (!isBareScript(request.file)) throw coded("ENOEXEC", request.file);
      const argv = [os.shell, request.file, ...request.argv.slice(1)];
      return this.#adapter.spawn({ ...request, file: os.shell, argv });
    }
  }

  /** This comes after the spawn, so that it is done while the child starts up. */
  #read(): void {
    for (const [port, source, fd] of this.#unread.splice(0)) port.read(source, fd);
  }

  close(): void {
    this.#read();
    for (const ends of this.#ends.values()) for (const fd of ends) this.#adapter.pipes!.close(fd);
    this.#ends.clear();
  }
}
