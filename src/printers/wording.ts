// The sentences that several printers share.
import type { Options } from "../options/options.ts";
import type { PrintedCommand } from "../options/printer.ts";
import { type Result, RunResult } from "../result/result.ts";
import { withVisibleControls } from "../text/escapes.ts";
import type { Paint } from "./screen.ts";

export const noPaint: Paint = (_, text) => text;

export function prefixOf(command: PrintedCommand, options: Options, paint: Paint): string {
  const name = command.label ?? (options.id === false ? undefined : command.id);
  return name ? `[${paint("green", withVisibleControls(name).replaceAll("\n", " "))}] ` : "";
}

const settings = new WeakMap<PrintedCommand, string>();

/** Keeps what `settingOf` gives, which can say more than the command's own fields. */
export function withSetting(command: PrintedCommand, items: string[]): PrintedCommand {
  if (items.length > 0) settings.set(command, ` (${items.join("; ")})`);
  return command;
}

/** What follows the command's text, as in " (cwd: web; env: CI)", or nothing. */
export function settingOf(command: PrintedCommand): string {
  return settings.get(command) ?? "";
}

/** One item for each line of the command. */
export function startLines(command: PrintedCommand, paint: Paint): string[] {
  const verb = command.dryRun ? paint("blue", "(dry run)") : "Running";
  return withVisibleControls(command.text).split("\n")
    .map((line, index, { length }) =>
      `${index === 0 ? verb : "       "} ${paint("boldYellow", line)}` +
      (index === length - 1 ? paint("dim", settingOf(command)) : "")
    );
}

/** How it ended, as in "exit status 3 (failed)". */
export function ending(result: Result, paint: Paint): string {
  const { exitCode, signal, failed, timedOut } = result;
  const how = signal
    ? `signal ${signal}`
    : exitCode === null
    ? "no status"
    : `exit status ${exitCode}`;
  const { stopped, cancelled } = RunResult.dataOf(result);
  if (cancelled) return `${how} (${paint("boldYellow", "cancelled")})`;
  const verdict = timedOut ? "timed out" : failed ? "failed" : stopped ? "stopped" : "successful";
  return `${how} (${paint(failed ? "boldRed" : "boldGreen", verdict)})`;
}

export function finishLine(result: Result, paint: Paint): string {
  return `Finished in ${(result.durationMs / 1000).toFixed(3)} seconds with ${
    ending(result, paint)
  }`;
}
