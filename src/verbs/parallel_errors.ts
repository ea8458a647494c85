// What `parallel` rejects with, when that is not one job's own error.
import { messageOf, shorten } from "../base/describe.ts";
import type { Cause } from "../engine/stop/cause.ts";
import { AbortError, CommandError } from "../result/errors.ts";
import { lastWords } from "../result/last_words.ts";
import { withoutSecrets } from "../result/safe_cause.ts";
import { fitForStepLog } from "../runtime/workflow_commands.ts";
import { withoutEscapes, withVisibleControls } from "../text/escapes.ts";
import { Masker, maskKnown } from "../text/masker.ts";

export interface FailedJob {
  index: number;
  name: string;
  error: unknown;
}

const LONGEST_PART = 300;

export function abortedError({ what, cause }: Cause): AbortError {
  const masker = new Masker([]);
  return new AbortError(`parallel ${masker.mask(what)}`, {
    command: "",
    cause: withoutSecrets(cause, masker),
  });
}

/** What `parallel` rejects with under `keepGoing`. `errors` has those of the jobs that failed. */
export class JobsError<Item = unknown, Value = unknown> extends AggregateError {
  /** The name of the class. */
  override name = "JobsError";
  /** As from `Promise.allSettled`, in the items' order, and each with its `item`. */
  declare readonly outcomes: (PromiseSettledResult<Value> & { item: Item })[];
}

function summaryOf(error: unknown): string {
  if (!(error instanceof CommandError)) {
    return shorten(maskKnown(messageOf(error)).split("\n")[0], LONGEST_PART);
  }
  const last = error.result && withoutEscapes(lastWords(error.result)).split("\n").at(-1)!.trim();
  const summary = shorten(error.summary, LONGEST_PART);
  // Under `outputInError: false` the job's own error has no output, and nor may this one.
  const isShown = last && error.message.includes("\n  stderr: ");
  return isShown ? `${summary}: ${shorten(last, LONGEST_PART)}` : summary;
}

export function failedJobsError(
  failures: FailedJob[],
  items: unknown[],
  values: unknown[],
): JobsError {
  const masker = new Masker([]);
  const inOrder = failures.toSorted((a, b) => a.index - b.index);
  const lines = inOrder.map(({ name, error }) => {
    const line = masker.mask(`${shorten(masker.mask(name), LONGEST_PART)}: ${summaryOf(error)}`);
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
  const error = new JobsError(
    inOrder.map(({ error }) => error),
    fitForStepLog(heading + lines.join("")),
  );
  // Not enumerable, or an uncaught error would print every item and value.
  return Object.defineProperty(error, "outcomes", { value: outcomes, configurable: true });
}
