// What `ssh()` and `docker()` share: the shell that runs a group of stages on the far side.
import { coded } from "../base/describe.ts";
import { randomId } from "../base/random.ts";
import { FROM_STDIN } from "../command/handover.ts";
import type { Stage } from "../command/plan.ts";
import { hostOf } from "../options/transport.ts";
import { MARK_NAME } from "../program/environment.ts";
import {
  type Launch,
  startOf,
  startWithoutVariables,
  stdinIsFree,
  type Supervisor,
} from "../program/program.ts";
import type { FarSide } from "../program/search.ts";
import { otherUsersOf } from "../program/sudo.ts";
import { asPrintfFormat } from "../shell/quote.ts";
import { secretsPreamble, secretsReader, stageCode, takesPreamble } from "./stage_code.ts";
import { type Part, stderrOf, supervise } from "./supervisor.ts";

/** The far shell gets its code as one argument, of which Linux takes 128 KiB. */
const LONGEST_CODE = 100_000;

interface FarShell {
  /** For `sh -c` there. */
  code: string;
  preamble: string | undefined;
  supervisor: Supervisor;
  far: FarSide;
}

interface FarShellOptions {
  /** Code to run before the stages. */
  first?: string;
  /** Whether the transport itself has become the stages' `user` and `group`. */
  isTheirUser?: boolean;
}

export function withoutUser(stage: Stage): Stage {
  return { ...stage, options: { ...stage.options, user: undefined, group: undefined } };
}

export function farShell(
  stages: Stage[],
  launch: Launch,
  { first = "", isTheirUser = false }: FarShellOptions,
): FarShell {
  const { plan, inTerminal } = launch;
  const host = hostOf(stages[0])!;
  const secrets: string[] = [];
  const endsRun = stages.at(-1) === plan.stages.at(-1);
  if (inTerminal && (stages[0].options.stderr ?? "stdout") !== "stdout") {
    throw new TypeError("a pty on another host cannot keep stderr apart");
  }
  // Two parts of one pipeline on the same host must not find each other.
  const mark = `${randomId()}${randomId()}.`;
  const toRun = isTheirUser ? stages.map(withoutUser) : stages;
  // sudo drops variables, and only the first stage has the transport's stdin.
  const starts = stages.map((stage, index) =>
    (toRun[index].options.user ?? toRun[index].options.group) === undefined
      ? startOf(stage)
      : startWithoutVariables(stage, launch, index === 0)
  );
  const parts = stages.map((stage, index): Part => ({
    stage,
    stderr: stderrOf(stage, plan, endsRun),
    code: (exitWith) =>
      stageCode(toRun[index], starts[index], { ...launch, mark }, secrets, exitWith),
  }));
  const supervisor = supervise(parts, host, launch.changed);
  let code = supervisor.code(() =>
    `${first}export ${MARK_NAME}=${mark}; ${secretsReader(secrets)}`
  );
  let preamble = (secretsPreamble(secrets, stages[0], launch) ?? "") + (starts[0].preamble ?? "");
  const asFormat = asPrintfFormat(code);
  // As an argument, it would show in the process tables of both hosts for as long as it runs.
  if (stdinIsFree(stages[0], launch) || asFormat.length > LONGEST_CODE) {
    if (!takesPreamble(stages[0], launch)) {
      throw coded(
        "E2BIG",
        `a command this long travels to ${host} on stdin, so it cannot go with pty or stdin: "inherit"`,
      );
    }
    code = FROM_STDIN;
    preamble = `${asFormat}\n${preamble}`;
  }
  const users = otherUsersOf(toRun);
  return {
    code,
    preamble: preamble || undefined,
    supervisor,
    far: {
      place: `on ${host}`,
      search: (signal) => ({ mark, users, ...supervisor.whereabouts(signal) }),
      outlives: supervisor.unfinished,
    },
  };
}
