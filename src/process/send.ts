// Writes what the script sends to a running command, in order.
import { ignore } from "../base/async.ts";
import { concat } from "../base/bytes.ts";
import type { Execution } from "../execution/execution.ts";
import { running } from "../execution/failure.ts";
import { terminalSettings } from "../execution/prepare.ts";
import type { Expecter } from "../expect/expecter.ts";
import { StreamError } from "../result/errors.ts";
import { InputRefused, toBytes } from "../stdio/input.ts";
import { reveal, Secret } from "../text/secret.ts";

export class Sender {
  readonly #execution: Execution;
  readonly #expecter: Expecter;
  #last: Promise<unknown> = Promise.resolve();
  #ended = false;

  constructor(execution: Execution, expecter: Expecter) {
    this.#execution = execution;
    this.#expecter = expecter;
  }

  /** A write to a command that has gone rejects, but does not crash a script that never asks. */
  send(parts: unknown[]): Promise<void> {
    const { masker, plan: { options }, plumbing: { terminal, stdin } } = this.#execution;
    let bytes: Uint8Array;
    try {
      bytes = concat(parts.map((part) => toBytes(part, "What is sent")));
      if (!stdin && !options.dryRun) {
        throw new TypeError("Nothing can be sent to a command that has input, stdin or detached");
      }
    } catch (error) {
      return Promise.reject(error);
    }
    for (const part of parts) if (part instanceof Secret) masker.add(reveal(part));
    return this.#write(bytes, () => {
      if (!terminal) return;
      const { echo, canonical } = terminal.mode();
      const settings = terminalSettings(options)!;
      if (echo || (!canonical && settings.echo && !settings.raw)) {
        this.#expecter.typed(new TextDecoder().decode(bytes), !echo);
      }
    });
  }

  /** Keys that a person typed, which no pattern needs shielding from. */
  forward(bytes: Uint8Array): Promise<void> {
    return this.#write(bytes, ignore);
  }

  #write(bytes: Uint8Array, before: () => void): Promise<void> {
    const execution = this.#execution;
    const ended = this.#ended;
    const written = this.#last.then(async () => {
      if (execution.plan.options.dryRun) return;
      try {
        if (ended || !execution.running) throw new Error(ended ? "it was ended" : "it has exited");
        before();
        if (bytes.length > 0) await execution.plumbing.stdin!.write(bytes);
      } catch (cause) {
        const command = execution.masker.mask(execution.plan.text);
        const why = cause instanceof InputRefused ? cause.message : "its input is closed";
        throw new StreamError(`${running(command)}: cannot send, as ${why}`, { command, cause });
      }
    });
    this.#last = written.catch(ignore);
    return written;
  }

  end(): Promise<void> {
    this.#ended = true;
    const closed = this.#last.then(() => this.#execution.plumbing.stdin?.close());
    this.#last = closed;
    return closed;
  }
}
