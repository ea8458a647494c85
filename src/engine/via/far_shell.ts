// What `ssh()` and `docker()` share: the shell that runs a group of stages on the far side.
import { coded } from "../../base/describe.ts";
import { longRandomId } from "../../base/random.ts";
import type { Stage } from "../../command/plan.ts";
import { hostOf } from "../../options/transport.ts";
import { system } from "../../runtime/system.ts";
import { FROM_STDIN } from "../../shell/handover.ts";
import { asPrintfFormat } from "../../shell/quote.ts";
import { isSensitive, MARK_NAME } from "../program/environment.ts";
import {
  type FarLaunch,
  startOf,
  startWithoutVariables,
  stdinIsFree,
  type Supervisor,
} from "../program/program.ts";
import type { FarSide } from "../program/search.ts";
import { otherUsersOf } from "../program/sudo.ts";
import { clientWasKilled, TELL_SUCCESS } from "./container_client.ts";
import {
  complaintFor,
  OUTLAST_SIGNALS,
  secretsPreamble,
  secretsReader,
  stageCode,
  takesPreamble,
} from "./stage_code.ts";
import { type Part, stderrOf, supervise } from "./supervisor.ts";

/** The far shell gets its code as one argument, of which Linux takes 128 KiB. */
const LONGEST_CODE = 100_000;

interface FarShell {
  /** For `sh -c` there. */
  code: string;
  preamble: string | undefined;
  supervisor: Supervisor | undefined;
  far: FarSide;
}

interface FarShellOptions {
  /** Code to run before the stages. */
  first?: string;
  /** docker itself becomes the stages' `user` and `group`, and its status cannot be trusted. */
  isDocker?: boolean;
}

/** ssh's status when it has lost its connection. */
const CUT_OFF_STATUS = 255;

/** Whether the command is to have the script's own terminal, and so needs one on the far side. */
function onScriptsTerminal({ plan: { stages, options } }: FarLaunch): boolean {
  const inherits = [options.stdin, options.stdout, options.stderr].every((to) => to === "inherit");
  return options.interactive === true && inherits && stages.length === 1 &&
    system.isTerminal(0) && system.isTerminal(1);
}

export function needsFarTerminal(launch: FarLaunch): boolean {
  return launch.inTerminal || onScriptsTerminal(launch);
}

/** ssh gives status 255 for any signal, so a shell waits for the command and tells which. */
function unsupervised({ code, stage }: Part, before: () => string, exit: string): string {
  const start = code(complaintFor(stage));
  return `${before()}${OUTLAST_SIGNALS}; (${start}); ${exit}`;
}

function withoutUser(stage: Stage): Stage {
  return { ...stage, options: { ...stage.options, user: undefined, group: undefined } };
}

export function farShell(
  stages: Stage[],
  launch: FarLaunch,
  { first = "", isDocker = false }: FarShellOptions,
): FarShell {
  const { plan, inTerminal } = launch;
  const host = hostOf(stages[0])!;
  const secrets: string[] = [];
  const endsRun = stages.at(-1) === plan.stages.at(-1);
  if (inTerminal && (stages[0].options.stderr ?? "stdout") !== "stdout") {
    throw new TypeError("a pty on another host cannot keep stderr apart");
  }
  // Two parts of one pipeline on the same host must not find each other.
  const mark = `${longRandomId()}.`;
  const toRun = isDocker ? stages.map(withoutUser) : stages;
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
  // The script does not read its own terminal, and so could not take a supervisor's reports out.
  const supervisor = onScriptsTerminal(launch)
    ? undefined
    : supervise(parts, host, launch.changed, !isDocker);
  const before = (): string => `${first}export ${MARK_NAME}=${mark}; ${secretsReader(secrets)}`;
  let code = supervisor?.code(before) ??
    unsupervised(parts[0], before, isDocker ? TELL_SUCCESS : "exit");
  let preamble = (secretsPreamble(secrets, stages[0], launch) ?? "") + (starts[0].preamble ?? "");
  const asFormat = asPrintfFormat(code);
  // As an argument, it would show in the process tables of both hosts for as long as it runs.
  const hasCredential = stages.some(({ options }) =>
    Object.keys(options.env ?? {}).some((name) => isSensitive(options, name))
  );
  const mayHide = stdinIsFree(stages[0], launch) ||
    (hasCredential && takesPreamble(stages[0], launch));
  if (mayHide || asFormat.length > LONGEST_CODE) {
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
      search: (signal) => ({ mark, users, ...supervisor?.whereabouts(signal) }),
      located: supervisor?.located,
      outlives: (status) =>
        supervisor?.unfinished(status.signal !== null) ??
          (clientWasKilled(status) || status.exitCode === CUT_OFF_STATUS),
    },
  };
}
