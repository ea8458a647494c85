// Writes what the script sends to a running command, in order.
import { ignore, pace } from "../../base/async.ts";
import { concat } from "../../base/bytes.ts";
import type { Execution } from "../../engine/execution/execution.ts";
import { streamError } from "../../engine/execution/failure.ts";
import { terminalSettings } from "../../engine/execution/prepare.ts";
import { InputRefused, toBytes } from "../../engine/stdio/input.ts";
import { Secret } from "../../text/secret.ts";
import type { Expecter } from "../../wait/expecter.ts";

export interface Sender {
  /** It rejects if the command has gone, but that is never an unhandled rejection. */
  send(parts: unknown[]): Promise<void>;
  /** For keys that a person typed, whose echo patterns may see. */
  forward(bytes: Uint8Array): Promise<void>;
  end(): Promise<void>;
}

export function senderTo(execution: Execution, expecter: Expecter): Sender {
  let last: Promise<unknown> = Promise.resolve();
  let ended = false;

  function send(parts: unknown[]): Promise<void> {
    const { masker, plan: { options }, pipes: { terminal, stdin } } = execution;
    let bytes: Uint8Array;
    try {
      bytes = concat(parts.map((part) => toBytes(part, "What is sent")));
      if (!stdin && !options.dryRun) {
        throw new TypeError("Nothing can be sent to a command that has input, stdin or detached");
      }
    } catch (error) {
      return Promise.reject(error);
    }
    for (const part of parts) if (part instanceof Secret) masker.add(part.reveal());
    return write(bytes, () => {
      if (!terminal) return;
      const { echo, canonical } = terminal.mode();
      const settings = terminalSettings(options)!;
      if (echo || (!canonical && settings.echo && !settings.raw)) {
        expecter.typed(new TextDecoder().decode(bytes), !echo);
      }
    });
  }

  function write(bytes: Uint8Array, before: () => void): Promise<void> {
    const late = ended;
    const written = last.then(async () => {
      if (execution.plan.options.dryRun) return;
      try {
        if (late || !execution.runs()) throw new Error(late ? "it was ended" : "it has exited");
        before();
        if (bytes.length > 0) await execution.pipes.stdin!.write(bytes);
      } catch (cause) {
        const why = cause instanceof InputRefused ? cause.message : "its input is closed";
        throw streamError(execution, `cannot send, as ${why}`, cause);
      }
      await pace();
    });
    last = written.catch(ignore);
    return written;
  }

  function end(): Promise<void> {
    ended = true;
    const closed = last.then(() => execution.pipes.stdin?.close());
    last = closed;
    return closed;
  }

  return { send, forward: (bytes) => write(bytes, ignore), end };
}
