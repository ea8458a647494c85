import type { StreamName } from "../result/output/capture.ts";
import type { Result } from "../result/result.ts";

/** The built-in printers. */
export type PrinterName =
  | "pretty"
  | "quiet"
  | "progress"
  | "null"
  | "command"
  | "json"
  | "live"
  | "github";

/** A command as a printer sees it. Every event of one run gets the same object. */
export interface PrintedCommand {
  /** Eight hex digits that tell this run from others. */
  readonly id: string;
  /** Text that can be pasted into a shell, with secrets masked. */
  readonly text: string;
  /** The `label` option, or the host under `ssh`. */
  readonly label: string | undefined;
  /** The working directory, if one was given. */
  readonly cwd: string | undefined;
  /** The names in the `env` option, if there are any. */
  readonly env?: readonly string[];
  /** Whether this is a dry run. */
  readonly dryRun: boolean;
}

/** Watches commands. Secrets are masked in the text that it gets, but not in a `Result`. */
export interface Printer {
  /** The command is about to start. */
  start?(command: PrintedCommand): void;
  /** Captured output arrived. `text` is whole characters, but not whole lines. */
  data?(command: PrintedCommand, text: string, stream: StreamName): void;
  /** The command ended, or could not be started. The output in `result` is not masked. */
  exit?(command: PrintedCommand, result: Result): void;
  /** Something deserves the user's attention. */
  warn?(command: PrintedCommand, message: string): void;
  /** The script called `runner.log`. `label` is that runner's option. */
  scriptLog?(text: string, label: string | undefined): void;
}
