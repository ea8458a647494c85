// The launcher for `ssh()`.
import type { Stage } from "../command/plan.ts";
import { sshRoute } from "../options/transport.ts";
import { sudoFlags, sudoRefusal } from "../program/identity.ts";
import { type Launch, type Program, wrapperProgram } from "../program/program.ts";
import { quoteArgv } from "../shell/quote.ts";
import { remoteStopCode } from "./remote_stop.ts";
import { connect, sshArgv } from "./ssh_connection.ts";
import { secretsPreamble, secretsReader, stageCode } from "./stage_code.ts";
import { type Part, stderrOf, supervise } from "./supervisor.ts";

export async function overSsh(stages: Stage[], launch: Launch): Promise<Program> {
  const { plan, inTerminal, halted } = launch;
  const route = sshRoute(stages[0].options.via)!;
  const secrets: string[] = [];
  const endsRun = stages.at(-1) === plan.stages.at(-1);
  if (inTerminal && (stages[0].options.stderr ?? "stdout") !== "stdout") {
    throw new TypeError("a pty on another host cannot keep stderr apart");
  }
  const parts = stages.map((stage): Part => ({
    stage,
    stderr: stderrOf(stage, plan, endsRun),
    code: (exitWith) => stageCode(stage, secrets, exitWith),
  }));
  const supervisor = supervise(parts, route.host);
  const mark = `RUNWELL_${supervisor.nonce}`;
  const code = supervisor.code(() => `export ${mark}=1; ${secretsReader(secrets)}`);
  const preamble = secretsPreamble(secrets, stages[0], launch);
  const shared = await connect(route, halted);
  const terminal = inTerminal ? ["-tt", "-e", "none", "-o", "LogLevel=ERROR"] : ["-T"];
  const argv = sshArgv(route, [...shared, ...terminal], quoteArgv(["exec", "sh", "-c", code]));
  const users = stages.map(({ options }) => sudoFlags(options.user, options.group))
    .filter((flags) => flags.length > 0);
  return {
    ...wrapperProgram(stages, argv, launch),
    preamble,
    supervisor,
    refusal: users.length > 0 ? sudoRefusal : undefined,
    farSignal(signal, graceMs): string[] {
      const session = supervisor.expectSignal(signal);
      const code = remoteStopCode({ mark, session, signal, graceMs, users });
      return sshArgv(route, [...shared, "-T", "-o", "BatchMode=yes"], code);
    },
  };
}
