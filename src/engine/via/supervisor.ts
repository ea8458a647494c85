// A shell that runs stages for us reports on them in lines of its own, mixed into stderr.
import { deferred, ignore } from "../../base/async.ts";
import { coded, describe } from "../../base/describe.ts";
import { longRandomId } from "../../base/random.ts";
import type { Plan, Stage } from "../../command/plan.ts";
import { toPath } from "../../options/value.ts";
import type { Status } from "../../runtime/adapter.ts";
import { FIND_USUAL_TOOLS, shellCode } from "../../runtime/os/shell_code.ts";
import { endsProcess, shellStatusOf, signalName } from "../../runtime/os/signals.ts";
import type { ExitWith } from "../program/become.ts";
import { NO_CONNECTION } from "../program/diagnose.ts";
import type { Supervisor } from "../program/program.ts";
import type { Search } from "../program/search.ts";
import { sudoRefusal } from "../program/sudo.ts";
import { withoutReports } from "../stdio/reports.ts";
import { OUTLAST_SIGNALS } from "./stage_code.ts";

const MOST_PRELUDE = 4096;

export interface Part {
  /** Code that ends in an `exec` of the stage. */
  code(exitWith: ExitWith): string;
  stage: Stage;
  /** Where its stderr goes, if not to the shell's. */
  stderr?: "next" | "final" | undefined;
}

export function stderrOf(stage: Stage, plan: Plan, endsRun: boolean): Part["stderr"] {
  if (stage.own.stderr !== undefined) return stage.own.stderr === "stdout" ? "next" : undefined;
  const merged = plan.options.stderr === "stdout" || plan.options.stdout === "stderr";
  return merged && endsRun ? "final" : undefined;
}

interface SupervisingShell extends Supervisor {
  /** The shell's code. `before` is called after the stages' code has been made. */
  code(before: () => string): string;
  /**
   * The shell's session, unless the stages have ended and its id may be another's, and its output
   * pipes. `signal` is about to be sent there, and may end the shell before it reports.
   */
  whereabouts(signal?: string): Pick<Search, "groups" | "pipes">;
  /** Resolves when it has told its `whereabouts`. */
  located: Promise<void>;
  /** Whether it may have started, and has not reported on every stage. A killed client loses reports. */
  unfinished(clientKilled?: boolean): boolean;
}

/** `place` is the host, or empty. With `relaysStatus`, the client's status is always the shell's. */
export function supervise(
  parts: Part[],
  place: string,
  changed: () => void = ignore,
  relaysStatus = false,
): SupervisingShell {
  // It marks the reports, so that a command's own output cannot be taken for one.
  const nonce = longRandomId().toUpperCase();
  const codes: (number | undefined)[] = [];
  let pid: number | undefined;
  let signalled: string | undefined;
  let startFault: Error | undefined;
  let prelude = "";
  let refused = false;
  let pipes: string[] = [];
  const located = deferred();
  const finished = (): boolean => parts.every((_, index) => codes[index] !== undefined);

  const onPlace = place && ` on ${place}`;
  const outlast = place ? OUTLAST_SIGNALS : "trap : INT QUIT";

  function report(words: string): string {
    return shellCode`printf '\036${nonce} %s\036' "${words}" >&3`;
  }

  /** A shell for each stage waits for it, outlasts Ctrl-C, and reports its status. */
  function waitingCode({ code, stderr }: Part, index: number): string {
    const exitWith: ExitWith = (fault) => `{ ${report(`${fault} ${index}`)}; exit 127; }`;
    const target = stderr === "next" ? 1 : stderr === "final" ? 4 : 3;
    return shellCode`{
      ${outlast}
      (exec 2>&${target}; ${code(exitWith)} 3>&- 4>&-)
      _rwstatus=$?
      ${report(`exit ${index} $_rwstatus`)}
      exit ${place ? "$_rwstatus" : 0}
    }`;
  }

  /**
   * Descriptors 3 and 4 keep the real stderr and stdout. The shells' own stderr is dropped, since sh
   * prints "Terminated" when a child is killed.
   */
  function code(before: () => string): string {
    const pipeline = parts.map(waitingCode).join(" | ");
    const pipeNames =
      `$(${FIND_USUAL_TOOLS}; exec 2>/dev/null; echo $(readlink /proc/$$/fd/3; readlink /proc/$$/fd/4))`;
    return shellCode`exec 3>&2 4>&1
      ${report(place ? `start $$ ${pipeNames}` : "start $$")}
      ${before()}
      exec 2>/dev/null
      ${outlast}
      ${pipeline}`;
  }

  function stageFault(kind: string, { argv: [name], options: { cwd } }: Stage): Error {
    if (kind === "denied") return coded("EACCES", `${name} is not executable${onPlace}`);
    const message = kind === "cwd"
      ? `the working directory (cwd) cannot be entered${onPlace}: ${toPath(cwd ?? ".")}`
      : `the program ${describe(kind === "sudo" ? kind : name)} was not found${onPlace}`;
    return coded("ENOENT", message);
  }

  function takeReport([kind, first, ...rest]: string[]): void {
    if (kind === "start") {
      pid = Number(first);
      pipes = rest.filter((name) => /^(pipe|socket):\[\d+\]$/.test(name));
      located.resolve();
    } else if (kind === "exit") codes[Number(first)] = Number(rest[0]);
    else if (kind === "refused") refused = true;
    else startFault ??= stageFault(kind, parts[Number(first)].stage);
    changed();
  }

  /** What comes before the first report is ssh's or a login script's, and not the command's. */
  function isCommands(bytes: Uint8Array): boolean {
    if (pid === undefined) {
      prelude = (prelude + new TextDecoder().decode(bytes)).slice(-MOST_PRELUDE);
    }
    return pid !== undefined;
  }

  /**
   * Once the reader of its stdout has left, ssh drops stderr too, and the reports with it. Its own
   * status is then the last stage's. That of docker says nothing: see `TELL_SUCCESS`.
   */
  function unreported(own: Status, index: number): Status {
    if (own.exitCode !== 0) return own;
    if (!relaysStatus || pid === undefined) return { exitCode: 255, signal: null };
    return index === parts.length - 1 ? own : { exitCode: null, signal: "SIGPIPE" };
  }

  /**
   * A shell reports a signal as 128 plus its number, which another system may count differently. A
   * status that `okExitCodes` lists is taken for an exit status.
   */
  function statuses(own: Status): Status[] {
    return parts.map(({ stage }, index) => {
      const exitCode = codes[index];
      if (signalled && [undefined, shellStatusOf(signalled)].includes(exitCode)) {
        return { exitCode: null, signal: signalled };
      }
      if (exitCode === undefined) return unreported(own, index);
      const killed = place === "" && exitCode > 128 && exitCode < 160 &&
        !stage.options.okExitCodes?.includes(exitCode);
      return killed
        ? { exitCode: null, signal: signalName(exitCode - 128) }
        : { exitCode, signal: null };
    });
  }

  function whereabouts(signal?: string): Pick<Search, "groups" | "pipes"> {
    if (signal && endsProcess(signal)) signalled = signal;
    return { groups: finished() ? [] : [pid], pipes };
  }

  function fault(stderr: string): Error | undefined {
    if (refused) return sudoRefusal(stderr, onPlace);
    if (pid !== undefined) return startFault;
    if (place) return connectionFault(place, prelude);
    return coded(
      "EIO",
      `the shell for this pipeline failed: ${prelude.trim() || "it gave no reason"}`,
    );
  }

  return {
    code,
    strip: withoutReports(nonce, takeReport, isCommands),
    statuses,
    whereabouts,
    located: located.promise,
    fault,
    unfinished: (clientKilled = false) => (pid !== undefined || clientKilled) && !finished(),
  };
}

export function connectionFault(host: string, said: string): Error {
  return coded(NO_CONNECTION, `cannot connect to ${host}: ${said.trim() || "no reason was given"}`);
}
