import { fitForStepLog } from "../runtime/workflow_commands.ts";
import { colorReset, harmlessLines, withVisibleControls } from "../text/escapes.ts";
import type { Result } from "./result.ts";

/** What an error knows beside its message. */
export interface ErrorDetails {
  /** The command's text. */
  command: string;
  /** What is known of the run. */
  result?: Result | undefined;
  /** Where it ran, if the result does not say. */
  host?: string | undefined;
  /** The whole error in one line. The default is the first line of the message. */
  summary?: string | undefined;
  /** The error behind this one. */
  cause?: unknown;
}

function oneLine(text: string): string {
  return withVisibleControls(text.trim().replace(/[\r\n\t]\s*/g, " "));
}

/** The base of every error about a command. */
export class CommandError extends Error {
  /** The name of the class. */
  override name = "CommandError";
  /** The command, as text that can be pasted into a shell. */
  declare readonly command: string;
  /** The target as given to `ssh()` or `docker()`, and `undefined` for a local command. */
  declare readonly host?: string | undefined;
  /** One masked line, for a table or a chat message: the command, the host and how it ended. */
  declare readonly summary: string;
  /** The partial result, once something ran. */
  declare readonly result: Result | undefined;

  /** The result's exit status. */
  declare readonly exitCode: number | null | undefined;
  /** The signal that ended the command. */
  declare readonly signal: string | null | undefined;
  /** The result's stdout, in which secrets are not masked. */
  declare readonly stdout: string | undefined;
  /** The result's stderr, in which secrets are not masked. */
  declare readonly stderr: string | undefined;

  /** Errors are made by the library. */
  constructor(message: string, details: ErrorDetails) {
    super(
      fitForStepLog(harmlessLines(message)) + colorReset(message),
      details.cause === undefined ? undefined : { cause: details.cause },
    );
    const host = "host" in details ? details.host : details.result?.host;
    if (host !== undefined) this.host = host;
    const summary = fitForStepLog(oneLine(details.summary ?? message.split("\n")[0]));
    // Not enumerable, or an uncaught error would print these a second time.
    Object.defineProperty(this, "command", {
      value: details.command,
      configurable: true,
      writable: true,
    });
    Object.defineProperty(this, "summary", { value: summary, configurable: true, writable: true });
    Object.defineProperty(this, "result", { value: details.result, configurable: true });
  }

  /** The error's fields and result, with secrets masked. */
  toJSON(): object {
    return {
      ...this,
      command: this.command,
      message: this.message,
      summary: this.summary,
      result: this.result,
    };
  }
}

// On the prototype, `inspect` and JSON leave them out. A script may still assign its own.
for (const key of ["exitCode", "signal", "stdout", "stderr"] as const) {
  Object.defineProperty(CommandError.prototype, key, {
    get(this: CommandError): unknown {
      return this.result?.[key];
    },
    set(value: unknown): void {
      Object.defineProperty(this, key, {
        value,
        writable: true,
        enumerable: true,
        configurable: true,
      });
    },
  });
}

/** The command exited with a status outside `okExitCodes`. */
export class ExitError extends CommandError {
  /** The name of the class. */
  override name = "ExitError";
  /** The failed run. */
  declare readonly result: Result;
  /** The result's stdout, in which secrets are not masked. */
  declare readonly stdout: string;
  /** The result's stderr, in which secrets are not masked. */
  declare readonly stderr: string;
}

/** The command was killed by a signal that was not part of a stop. */
export class SignalError extends CommandError {
  /** The name of the class. */
  override name = "SignalError";
  /** The failed run. */
  declare readonly result: Result;
  /** The result's stdout, in which secrets are not masked. */
  declare readonly stdout: string;
  /** The result's stderr, in which secrets are not masked. */
  declare readonly stderr: string;
}

/** `timeout`, `idleTimeout` or the `within` of `until` ran out. */
export class TimeoutError extends CommandError {
  /** The name of the class. */
  override name = "TimeoutError";
}

/** The command wrote more than `maxOutput`. */
export class MaxOutputError extends CommandError {
  /** The name of the class. */
  override name = "MaxOutputError";
  /** What was read. */
  declare readonly result: Result;
  /** The result's stdout, in which secrets are not masked. */
  declare readonly stdout: string;
  /** The result's stderr, in which secrets are not masked. */
  declare readonly stderr: string;
}

/** The `signal` option was aborted, or the script got a signal that it handles itself. */
export class AbortError extends CommandError {
  /** The name of the class. */
  override name = "AbortError";
}

/** The command never started. */
export class SpawnError extends CommandError {
  /** The name of the class. */
  override name = "SpawnError";
  /** The system's name for the cause, such as `ENOENT` or `EACCES`. */
  readonly code: string;

  /** Errors are made by the library. */
  constructor(message: string, details: ErrorDetails & { code: string }) {
    super(message, details);
    this.code = details.code;
  }
}

/** An input, a destination, a printer or a callback failed. `cause` holds its error. */
export class StreamError extends CommandError {
  /** The name of the class. */
  override name = "StreamError";
}

/** The awaited pattern never came. */
export class ExpectError extends CommandError {
  /** The name of the class. */
  override name = "ExpectError";
}
