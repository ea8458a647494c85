// `sendMessage` and `messages` of a running command.
import { ignore, pace } from "../../base/async.ts";
import { encode } from "../../base/bytes.ts";
import { isA, refuse } from "../../base/checks.ts";
import { isOfAnotherCopy } from "../../base/copies.ts";
import type { Execution } from "../../engine/execution/execution.ts";
import { streamError } from "../../engine/execution/failure.ts";
import { isInternal, LARGEST_MESSAGE } from "../../engine/stdio/mailbox.ts";
import { Secret } from "../../text/secret.ts";

function checkIpc({ plan }: Execution, method: string): void {
  if (!plan.options.ipc) throw new TypeError(`${method} needs the ipc option`);
}

export async function sendMessage(execution: Execution, value: unknown): Promise<void> {
  checkIpc(execution, "sendMessage");
  const revealed = (item: unknown): unknown => {
    if (!(item instanceof Secret)) return item;
    execution.masker.add(item.reveal());
    return item.reveal();
  };
  const text = JSON.stringify(revealed(value), function (this: Record<string, unknown>, key, item) {
    const given = this[key];
    if (isA(item, "Map") || isA(item, "Set") || isA(item, "Error") || isOfAnotherCopy(given)) {
      const name = key === "" ? "A message" : `The field ${JSON.stringify(key)} of a message`;
      refuse(name, "a value that JSON can hold, such as a plain object or an array", given);
    }
    // A secret's `toJSON` would throw before this function saw it, so its parent is replaced.
    if (
      typeof item !== "object" || !Object.values(item ?? {}).some((each) => each instanceof Secret)
    ) return item;
    if (Array.isArray(item)) return item.map(revealed);
    return Object.fromEntries(Object.entries(item).map(([name, each]) => [name, revealed(each)]));
  });
  if (text === undefined) refuse("A message", "a value that JSON can hold", value);
  if (isInternal(value)) {
    throw new TypeError('A message cannot have a cmd that starts with "NODE_"');
  }
  const bytes = encode(`${text}\n`);
  if (bytes.length > LARGEST_MESSAGE + 1) {
    throw streamError(execution, `a message is larger than ${LARGEST_MESSAGE / 2 ** 20} MiB`);
  }
  if (execution.plan.options.dryRun) return;
  const closed = "the message was not sent, because the command has closed its channel or ended";
  const mailbox = execution.pipes.mailbox!;
  if (mailbox.disconnected) throw streamError(execution, "cannot send a message after disconnect");
  if (!execution.runs()) throw streamError(execution, closed);
  mailbox.lastSend = mailbox.sink!.write(bytes);
  await mailbox.lastSend.catch((error) => {
    throw streamError(execution, closed, error);
  });
  await pace();
}

/** Only our direction is closed, so that what the child has sent can still be read. */
export async function disconnect(execution: Execution): Promise<void> {
  checkIpc(execution, "disconnect");
  const { mailbox } = execution.pipes;
  if (!mailbox || mailbox.disconnected) return;
  mailbox.disconnected = true;
  await mailbox.lastSend?.catch(ignore);
  if (execution.runs()) mailbox.sink?.shutDown?.();
}

/** It ends with the channel, and throws if the command has failed by then. */
export function messagesOf(
  execution: Execution,
  onEnd: () => void,
): AsyncIterableIterator<unknown> {
  checkIpc(execution, "messages");
  return (async function* (): AsyncGenerator<unknown> {
    yield* execution.pipes.mailbox?.messages() ?? [];
    // A child can close its channel and run on, but a stop would have closed it too.
    if (execution.runs() && !execution.cause) return;
    const { error } = await execution.outcome;
    onEnd();
    if (error) throw error;
  })();
}
