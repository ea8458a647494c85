// The launcher for `docker()`.
import { coded } from "../../base/describe.ts";
import type { Stage } from "../../command/plan.ts";
import { type DockerRoute, dockerRoute } from "../../options/transport.ts";
import { toPath } from "../../options/value.ts";
import { helperRequest, lastTextOf } from "../../runtime/adapter.ts";
import { runtime } from "../../runtime/host.ts";
import { shellCode } from "../../runtime/os/shell_code.ts";
import { isSensitive, MARK_NAME, variablesOf } from "../program/environment.ts";
import { settingsCode } from "../program/process_settings.ts";
import { type FarLaunch, type Program, wrapperProgram } from "../program/program.ts";
import { stopArgv } from "../program/tree_code.ts";
import { clientWasKilled, toldStatus } from "./container_client.ts";
import { farShell, needsFarTerminal } from "./far_shell.ts";
import { connectionFault } from "./supervisor.ts";

type Exec = (flags: string[], argv: string[]) => string[];

/** docker gives the terminal its size only after the command has started. */
const AWAIT_SIZE = shellCode`
command -v stty >/dev/null && for _rw in 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20; do
  case $(stty size 2>/dev/null) in [1-9]*) break;; esac
  sleep 0.05 2>/dev/null
done
`;

/** What docker prints, on stdout in version 20, if it cannot start the program or enter the folder. */
const EXEC_FAILED = /^OCI runtime exec failed: (?:.*container process: )?(.*?)(?:: unknown)?\r?$/m;

/** The containers that had a sh when they were last used. */
const withShell = new Set<string>();

/** `user` and `group` go to docker, since few containers have sudo. */
function userFlags({ user: usual }: DockerRoute, { options }: Stage): string[] {
  const { user = usual, group } = options;
  if (user === undefined && group !== undefined) {
    throw new TypeError("group needs a user too under docker()");
  }
  return user === undefined ? [] : [`--user=${user}${group === undefined ? "" : `:${group}`}`];
}

/** The client holds back the first key of a sequence that detaches it, and that is Ctrl-P by default. */
function detachFlags({ program }: DockerRoute): string[] {
  return /nerdctl/.test(program) ? [] : ["--detach-keys=ctrl-^,ctrl-],ctrl-^,ctrl-_,ctrl-^"];
}

/** Throws if the container is not running. Some versions of docker print their errors on stdout. */
async function hasShell(exec: Exec, stage: Stage, launch: FarLaunch): Promise<boolean> {
  const { file, argv, cwd, env } = wrapperProgram([stage], exec([], ["sh", "-c", ":"]), launch);
  const request = { ...helperRequest(argv, "null", false), file, cwd, env };
  const child = await runtime.portable.spawn({ ...request, stdio: ["null", "pipe", "pipe"] });
  launch.atEnd(() => child.kill("SIGKILL"));
  const said = (await Promise.all([1, 2].map((fd) => lastTextOf(child.outputs[fd]!)))).join("");
  if ((await child.exited).exitCode === 0) return true;
  if (/executable file\b.* not found/.test(said)) return false;
  throw connectionFault(dockerRoute(stage.options.via)!.host, said);
}

/** What a stage asks for that `docker exec` alone cannot do. */
function needOfShell({ shell, options }: Stage): string | undefined {
  if (shell) return "this command line";
  if (options.clearEnv || Object.values(variablesOf(options)).includes(null)) {
    return "unsetting a variable";
  }
  if (options.cwd !== undefined && !toPath(options.cwd).startsWith("/")) return "a relative cwd";
  return settingsCode(options).length > 0 ? "umask, limits or a closed stream" : undefined;
}

function withoutShell(exec: Exec, streams: string[], stage: Stage, launch: FarLaunch): Program {
  const { options } = stage;
  const place = `on ${dockerRoute(options.via)!.host}`;
  const need = needOfShell(stage);
  if (need) throw coded("ENOENT", `${need} needs sh, which was not found ${place}`);
  const variables = Object.entries(variablesOf(options));
  // Given a name alone, docker takes the value from its own environment.
  const secrets = variables.filter(([name]) => isSensitive(options, name));
  const flags = [
    ...streams,
    ...options.cwd === undefined ? [] : [`--workdir=${toPath(options.cwd)}`],
    ...variables.map(([name, value]) =>
      isSensitive(options, name) ? `--env=${name}` : `--env=${name}=${value}`
    ),
  ];
  const program = wrapperProgram([stage], exec(flags, stage.argv), launch);
  Object.assign(program.env.changes, Object.fromEntries(secrets));
  const far = { place, search: () => ({ mark: launch.mark! }), outlives: clientWasKilled };
  const refusal: Program["refusal"] = (stderr, { exitCode }, _, stdout) => {
    const reason = EXEC_FAILED.exec(stdout + stderr)?.[1];
    if (!reason || (exitCode !== 126 && exitCode !== 127)) return undefined;
    return coded(/denied/.test(reason) ? "EACCES" : "ENOENT", `${reason} ${place}`);
  };
  return { ...program, far, refusal };
}

export async function inContainer(stages: Stage[], launch: FarLaunch): Promise<Program[]> {
  const route = dockerRoute(stages[0].options.via)!;
  const user = userFlags(route, stages[0]);
  const exec: Exec = (
    flags,
    argv,
  ) => [route.program, "exec", ...user, ...flags, route.host, ...argv];
  const inTerminal = needsFarTerminal(launch);
  const streams = inTerminal ? ["-i", "-t", ...detachFlags(route)] : ["-i"];
  const key = JSON.stringify(exec([], []));
  // On the script's terminal, nothing later would tell a stopped container from a failed command.
  if (inTerminal && !launch.inTerminal) withShell.delete(key);
  if (!withShell.has(key) && !await hasShell(exec, stages[0], launch)) {
    return stages.map((stage) => withoutShell(exec, streams, stage, launch));
  }
  withShell.add(key);
  const { code, far, preamble, supervisor } = farShell(stages, launch, {
    first: inTerminal ? AWAIT_SIZE : "",
    isDocker: true,
  });
  function fault(stderr: string): Error | undefined {
    const error = supervisor!.fault(stderr);
    // Another container may have taken the name.
    if (error) withShell.delete(key);
    return error;
  }
  // BusyBox can run its programs without an exec, and /proc then shows nothing that sh has exported.
  const marking = `--env=${MARK_NAME}=${far.search().mark}`;
  return [{
    ...wrapperProgram(stages, exec([...streams, marking], ["sh", "-c", code]), launch),
    preamble,
    supervisor: supervisor && { ...supervisor, fault },
    trueStatus: supervisor ? undefined : toldStatus,
    far: { ...far, stopCommand: (words) => exec([], stopArgv(words)) },
  }];
}
