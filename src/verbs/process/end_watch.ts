// What follows from the end of a `start`ed command: its `signal`, and the script's status after a
// failure that nobody looked at.
import { ignore } from "../../base/async.ts";
import { shorten } from "../../base/describe.ts";
import type { Execution } from "../../engine/execution/execution.ts";
import { oneItem } from "../../engine/execution/failure.ts";
import type { Outcome } from "../../engine/execution/job.ts";
import { ProcessEnded } from "../../engine/stop/cause.ts";
import { stopSettings } from "../../engine/stop/escalate.ts";
import { lastWords } from "../../result/last_words.ts";
import { shellStatusOf } from "../../runtime/os/signals.ts";
import { atScriptEnd, failExitStatus } from "../../runtime/script_end.ts";

export interface EndWatch {
  signal(): AbortSignal;
  /** The script has asked how it ends. */
  attended(): void;
  /** An end by this signal is now the script's own doing. */
  sent(signal: string): void;
  /** Whether one of those signals asks for an end, as one that asks for a reload does not. */
  wasToldToEnd(): boolean;
  /** The script is done with it. */
  dismiss(): void;
}

function describeEnd({ plan }: Execution, { result, cause }: Outcome): string {
  const { command, host, signal, exitCode } = result;
  const status = signal ? `signal ${signal}` : `exit status ${exitCode}`;
  const how = result.dryRun ? "was stopped" : cause?.what ?? `ended with ${status}`;
  const output = plan.options.outputInError === false ? "" : lastWords(result);
  const lines = output && `\n  its last output: ${output.replaceAll("\n", "\n    ")}`;
  return `\`${oneItem(shorten(command, 200))}\`${host ? ` on ${host}` : ""} ${
    oneItem(how)
  }${lines}`;
}

export function watchEnd(execution: Execution): EndWatch {
  const { dryRun } = execution.plan.options;
  let controller: AbortController | undefined;
  let outcome: Outcome | undefined;
  let [wasAttended, dismissed, hasWarned] = [false, false, false];
  let cancelAtEnd = ignore;
  const sentSignals = new Set<string>();

  function attended(): void {
    wasAttended = true;
    cancelAtEnd();
  }

  function isUnseenFailure(): boolean {
    if (wasAttended || !outcome?.error) return false;
    if (outcome.cause) return outcome.cause.kind !== "abort";
    const { signal, exitCode } = outcome.result;
    // Shells, and many programs that handle a signal, exit with 128 plus its number.
    return ![...sentSignals].some((sent) => signal === sent || exitCode === shellStatusOf(sent));
  }

  function warn(): void {
    if (!isUnseenFailure() || hasWarned) return;
    hasWarned = true;
    execution.reporter.warn(
      `Nothing checked how a started command ended, and ${describeEnd(execution, outcome!)}`,
    );
  }

  function abort(): void {
    // A dry run has ended at once, but stands for a service that runs until it is stopped.
    if (!outcome || !controller || controller.signal.aborted || (dryRun && !dismissed)) return;
    const { result } = outcome;
    const message = execution.masker.mask(describeEnd(execution, outcome));
    controller.abort(new ProcessEnded(message, { command: result.command, result }, attended));
  }

  function dismiss(): void {
    dismissed = true;
    abort();
    warn();
  }

  execution.concluded.then((concluded) => {
    outcome = concluded;
    abort();
    if (dismissed) warn();
    if (!isUnseenFailure()) return;
    cancelAtEnd = atScriptEnd(() => {
      warn();
      failExitStatus();
    });
  });

  function signal(): AbortSignal {
    controller ??= new AbortController();
    abort();
    if (controller.signal.aborted) attended();
    return controller.signal;
  }

  function wasToldToEnd(): boolean {
    const own = stopSettings(execution.plan.options).signal;
    return [own, "SIGINT", "SIGTERM", "SIGKILL"].some((name) => sentSignals.has(name));
  }

  return { signal, attended, dismiss, wasToldToEnd, sent: (name) => sentSignals.add(name) };
}
