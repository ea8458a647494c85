/**
 * Runs external commands from scripts, the same way on Deno, Bun and Node.
 *
 * A command is a value, a verb runs any command, and a runner holds defaults.
 *
 * ```ts
 * import { $, pipe, run, test } from "@runwell/runwell";
 *
 * const head = await run(["git", "rev-parse", "HEAD"]).text();
 * if (!await test("-d backups")) await $`mkdir backups`;
 * await run(pipe(["git", "archive", head], ["gzip"]), {
 *   stdout: { file: `backups/${head}.tar.gz` },
 *   timeout: "1m",
 * });
 * ```
 *
 * @module
 */
export { command, pipe, script } from "./src/command/command.ts";
export { sh } from "./src/command/template.ts";
export { docker, ssh, sudo } from "./src/options/transport.ts";
export { logTo } from "./src/printers/log_to.ts";
export {
  AbortError,
  CommandError,
  ExitError,
  ExpectError,
  MaxOutputError,
  SignalError,
  SpawnError,
  StreamError,
  TimeoutError,
} from "./src/result/errors.ts";
export {
  $,
  createRunner,
  editor,
  pager,
  parallel,
  run,
  runSync,
  start,
  test,
  tryRun,
  tryRunSync,
  until,
  wait,
  which,
} from "./src/runner.ts";
export { quote } from "./src/shell/quote.ts";
export { onExit } from "./src/verbs/on_exit.ts";
export { secret } from "./src/text/secret.ts";
export { lock } from "./src/verbs/lock.ts";
export { JobsError } from "./src/verbs/parallel_errors.ts";
export { tempDir } from "./src/verbs/temp_dir.ts";
export { within } from "./src/verbs/within.ts";

export type { Duration } from "./src/base/duration.ts";
export type { Command, CommandLike, Transform } from "./src/command/command.ts";
export type { TemplateValue } from "./src/command/template.ts";
export type { ExpectOptions } from "./src/wait/expecter.ts";
export type { Match, Pattern } from "./src/wait/haystack.ts";
export type { Destination, Input, Options, StandIn, Writer } from "./src/options/options.ts";
export type { PrintedCommand, Printer, PrinterName } from "./src/options/printer.ts";
export type { DockerOptions, SshOptions, Transport, Via } from "./src/options/transport.ts";
export type { Value } from "./src/options/value.ts";
export type { StreamName } from "./src/result/output/capture.ts";
export type { Logger } from "./src/printers/log_to.ts";
export type { Process } from "./src/verbs/process/process.ts";
export type { Ready } from "./src/verbs/process/ready.ts";
export type { ErrorDetails } from "./src/result/errors.ts";
export type { Result } from "./src/result/result.ts";
export type { JobRunner, Runner, Shell } from "./src/runner.ts";
export type { Usage } from "./src/runtime/adapter.ts";
export type { Secret } from "./src/text/secret.ts";
export type { ParallelOptions } from "./src/verbs/parallel.ts";
export type { ResultPromise, ShellPromise } from "./src/verbs/run.ts";
export type { StartOptions, Waited } from "./src/verbs/start.ts";
export type { Condition, UntilOptions } from "./src/verbs/until.ts";

export type { LockOptions } from "./src/verbs/lock.ts";
export type { TempDir } from "./src/verbs/temp_dir.ts";
