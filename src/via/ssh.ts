// The launcher for `ssh()`.
import { coded } from "../base/describe.ts";
import { randomId } from "../base/random.ts";
import { FROM_STDIN } from "../command/handover.ts";
import type { Stage } from "../command/plan.ts";
import { sshRoute } from "../options/transport.ts";
import { MARK_NAME } from "../program/environment.ts";
import {
  type Launch,
  type Program,
  startOf,
  startWithoutVariables,
  stdinIsFree,
  wrapperProgram,
} from "../program/program.ts";
import { otherUsersOf } from "../program/sudo.ts";
import { asPrintfFormat, quoteArgv } from "../shell/quote.ts";
import { forLoginShell, sshArgv } from "./ssh_connection.ts";
import { takeSession } from "./ssh_pool.ts";
import { secretsPreamble, secretsReader, stageCode, takesPreamble } from "./stage_code.ts";
import { type Part, stderrOf, supervise } from "./supervisor.ts";

/** The login shell gets the command as one argument, of which Linux takes 128 KiB. */
const LONGEST_COMMAND = 100_000;

export async function overSsh(stages: Stage[], launch: Launch): Promise<Program> {
  const { plan, inTerminal } = launch;
  const route = sshRoute(stages[0].options.via)!;
  const secrets: string[] = [];
  const endsRun = stages.at(-1) === plan.stages.at(-1);
  if (inTerminal && (stages[0].options.stderr ?? "stdout") !== "stdout") {
    throw new TypeError("a pty on another host cannot keep stderr apart");
  }
  // Two parts of one pipeline on the same host must not find each other.
  const mark = `${randomId()}${randomId()}.`;
  // sudo drops variables, and only the first stage has the connection's stdin.
  const starts = stages.map((stage, index) =>
    (stage.options.user ?? stage.options.group) === undefined
      ? startOf(stage)
      : startWithoutVariables(stage, launch, index === 0)
  );
  const parts = stages.map((stage, index): Part => ({
    stage,
    stderr: stderrOf(stage, plan, endsRun),
    code: (exitWith) => stageCode(stage, starts[index], { ...launch, mark }, secrets, exitWith),
  }));
  const supervisor = supervise(parts, route.host, launch.changed);
  const code = supervisor.code(() => `export ${MARK_NAME}=${mark}; ${secretsReader(secrets)}`);
  let preamble = (secretsPreamble(secrets, stages[0], launch) ?? "") + (starts[0].preamble ?? "");
  let command = forLoginShell(code);
  // As an argument, it would show in the process tables of both hosts for as long as it runs.
  if (stdinIsFree(stages[0], launch) || command.length > LONGEST_COMMAND) {
    if (!takesPreamble(stages[0], launch)) {
      throw coded(
        "E2BIG",
        'a command this long travels on stdin over ssh, so it cannot go with pty or stdin: "inherit"',
      );
    }
    command = forLoginShell(FROM_STDIN);
    preamble = `${asPrintfFormat(code)}\n${preamble}`;
  }
  const { shared, channel } = await takeSession(route, launch);
  const terminal = inTerminal ? ["-tt", "-e", "none", "-o", "LogLevel=ERROR"] : ["-T"];
  const users = otherUsersOf(stages);
  return {
    ...wrapperProgram(stages, sshArgv(route, [...shared, ...terminal], command), launch),
    preamble: preamble || undefined,
    supervisor,
    far: {
      place: `on ${route.host}`,
      channel,
      search: (signal) => ({ mark, users, ...supervisor.whereabouts(signal) }),
      reach: (argv) =>
        sshArgv(
          route,
          [...shared, "-T", "-o", "BatchMode=yes"],
          forLoginShell(`exec ${quoteArgv(argv)}`),
        ),
      outlives: supervisor.unfinished,
    },
  };
}
