// What `parallel` rejects with, when that is not one job's own error.
import { messageOf, shorten } from "../base/describe.ts";
import type { Cause } from "../engine/stop/cause.ts";
import { AbortError, CommandError } from "../result/errors.ts";
import { withoutSecrets } from "../result/safe_cause.ts";
import { fitForStepLog } from "../runtime/workflow_commands.ts";
import { withVisibleControls } from "../text/escapes.ts";
import { Masker } from "../text/masker.ts";

export interface FailedJob {
  index: number;
  name: string;
  error: unknown;
}

const LONGEST_LINE = 300;

export function abortedError({ what, cause }: Cause): AbortError {
  const masker = new Masker([]);
  return new AbortError(`parallel ${masker.mask(what)}`, {
    command: "",
    cause: withoutSecrets(cause, masker),
  });
}

function summaryOf(error: unknown): string {
  return error instanceof CommandError ? error.summary : messageOf(error).split("\n")[0];
}

export function failedJobsError(
  failures: FailedJob[],
  items: unknown[],
  values: unknown[],
): AggregateError {
  const masker = new Masker([]);
  const inOrder = failures.toSorted((a, b) => a.index - b.index);
  const lines = inOrder.map(({ name, error }) => {
    const line = shorten(masker.mask(`${name}: ${summaryOf(error)}`), LONGEST_LINE);
    return `\n  ${withVisibleControls(line).replaceAll("\n", "\\n")}`;
  });
  const outcomes: object[] = items.map((item, index) => (
    { status: "fulfilled", value: values[index], item }
  ));
  for (const { index, error } of failures) {
    outcomes[index] = { status: "rejected", reason: error, item: items[index] };
  }
  const heading = `${failures.length} of ${items.length} ${
    items.length > 1 ? "jobs" : "job"
  } failed`;
  const error = new AggregateError(
    inOrder.map(({ error }) => error),
    fitForStepLog(heading + lines.join("")),
  );
  // Not enumerable, or an uncaught error would print every item and value.
  return Object.defineProperty(error, "outcomes", { value: outcomes, configurable: true });
}
