// The adapter for Windows: the runtime's own, with batch files and process trees added.
import { settlesWithin, sleep } from "../../base/async.ts";
import { coded } from "../../base/describe.ts";
import { now } from "../../base/timers.ts";
import { tryOrUndefined } from "../../base/try_or_undefined.ts";
import {
  type Adapter,
  type Child,
  helperRequest,
  type SpawnRequest,
  type Status,
} from "../adapter.ts";
import type { Runtime } from "../runtime.ts";
import { isWslLauncher, systemProgram, throughCmd } from "./cmd.ts";
import { PLAIN_ARGUMENT, quotedForCygwin } from "./cygwin.ts";
import { jobObjects } from "./job_object.ts";
import { variableIn } from "./rules.ts";
import { endsProcess } from "./signals.ts";

const GONE_WAIT_MS = 2000;

/** Winsock and the cryptography libraries fail to load without this variable. */
function withSystemRoot(request: SpawnRequest): SpawnRequest {
  const { env } = request;
  const root = env.inherit ? undefined : variableIn(env.inherited ?? {}, "SystemRoot");
  if (!root) return request;
  return { ...request, env: { ...env, changes: { SystemRoot: root, ...env.changes } } };
}

/** Refuses a shell that may run its arguments as code. */
function checkNotReparsed({ file, argv }: SpawnRequest, mayRead: boolean): void {
  if (argv.slice(1).every((argument) => PLAIN_ARGUMENT.test(argument))) return;
  if (/(^|[/\\])(ba)?sh(\.exe)?$/i.test(file) && !mayRead) {
    throw coded("EINVAL", `${file} may be WSL's launcher, and telling that needs --allow-read`);
  }
  if (!isWslLauncher(file)) return;
  throw coded(
    "EINVAL",
    `${file} is WSL's launcher, which would run its arguments as code. Use Git's bash, or wsl --exec`,
  );
}

export function windowsAdapter(runtime: Runtime, withoutFfi: boolean): Adapter {
  const { portable } = runtime;
  const enclose = withoutFfi
    ? undefined
    : tryOrUndefined(() => jobObjects(runtime.loadFfi("kernel32.dll")));

  /** It finds descendants by their parents, so it misses one whose parent has ended. */
  async function taskkill(pid: number): Promise<boolean> {
    const file = systemProgram("taskkill");
    const child = await portable.spawn(
      helperRequest([file, "/T", "/F", "/PID", `${pid}`], "null", false),
    );
    return await settlesWithin(child.exited, GONE_WAIT_MS) && (await child.exited).exitCode === 0;
  }

  function tracked(child: Child, detached: boolean): Child {
    const job = detached ? undefined : enclose?.(child.pid!);
    let running = true;
    /** Windows has no signals, so a process that we end is reported by the one that was asked for. */
    let endedBy: string | undefined;
    const exited = child.exited.then((status): Status => {
      running = false;
      const exitCode = job?.takeExitCode() ?? status.exitCode;
      return endedBy
        ? { exitCode: null, signal: endedBy }
        : { exitCode, signal: exitCode === null ? status.signal : null };
    });
    return {
      ...child,
      exited,
      needsSigpipe: true,
      kill(signal): void {
        if (!running || !endsProcess(signal)) return;
        endedBy ??= signal;
        child.kill("SIGKILL");
      },
      async endTree(signal): Promise<boolean> {
        if (running) endedBy ??= signal;
        if (!job?.terminate()) {
          const done = running && await taskkill(child.pid!).catch(() => false);
          if (running) child.kill("SIGKILL");
          return done;
        }
        for (const end = now() + GONE_WAIT_MS; !job.isEmpty() && now() < end;) await sleep(5);
        return job.isEmpty();
      },
      releaseTree: job?.release,
    };
  }

  function prepared(request: SpawnRequest): SpawnRequest {
    const mayRead = runtime.permits("read", request.file);
    checkNotReparsed(request, mayRead);
    // The runtimes give a session as DETACHED_PROCESS, under which PowerShell exits and does nothing.
    const session = request.detached === true;
    const started = throughCmd(withSystemRoot({ ...request, session }));
    return mayRead ? quotedForCygwin(started) : started;
  }

  return {
    spawn(request): Child | Promise<never> {
      const child = portable.spawn(prepared(request));
      return child instanceof Promise ? child : tracked(child, request.detached === true);
    },
    runToEnd: (run) =>
      portable.runToEnd({
        ...run,
        start: (index, stdio, spawn) =>
          run.start(index, stdio, (request) => spawn(prepared(request))),
      }),
  };
}
