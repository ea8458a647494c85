// The launcher for `ssh()`.
import { encode } from "../../base/bytes.ts";
import { longRandomId } from "../../base/random.ts";
import type { Stage } from "../../command/plan.ts";
import { sshRoute } from "../../options/transport.ts";
import { quoteArgv } from "../../shell/quote.ts";
import { type FarLaunch, type Program, wrapperProgram } from "../program/program.ts";
import { stopArgv } from "../program/tree_code.ts";
import { farShell, needsFarTerminal } from "./far_shell.ts";
import { forLoginShell, sshArgv } from "./ssh_connection.ts";
import { takeSession } from "./ssh_pool.ts";

export async function overSsh(stages: Stage[], launch: FarLaunch): Promise<Program> {
  const inTerminal = needsFarTerminal(launch);
  // In a pty, the supervisor's first report is on the same stream, and serves as the marker.
  const marker = inTerminal ? undefined : `runwell-${longRandomId()}`;
  const first = marker && `printf ${marker}; `;
  const { code, far, ...shell } = farShell(stages, launch, { first });
  const { route, shared, channel } = await takeSession(sshRoute(stages[0].options.via)!, launch);
  const terminal = inTerminal ? ["-tt", "-e", "none", "-o", "LogLevel=ERROR"] : ["-T"];
  const argv = sshArgv(route, [...shared, ...terminal], forLoginShell(code, far.search().mark));
  const stopCommand = (words: string[]): string[] =>
    sshArgv(
      route,
      [...shared, "-T", "-o", "BatchMode=yes"],
      forLoginShell(`exec ${quoteArgv(stopArgv(words))}`),
    );
  return {
    ...wrapperProgram(stages, argv, launch),
    ...shell,
    stdoutMarker: marker === undefined ? undefined : encode(marker),
    far: { ...far, channel, stopCommand },
  };
}
