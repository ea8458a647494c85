// The sentences that several printers share.
import { shorten } from "../../base/describe.ts";
import type { Options } from "../../options/options.ts";
import type { PrintedCommand } from "../../options/printer.ts";
import { type Result, RunResult } from "../../result/result.ts";
import { indented, withVisibleControls } from "../../text/escapes.ts";
import type { Paint } from "./screen.ts";

export const noPaint: Paint = (_, text) => text;

export function prefixOf(command: Partial<PrintedCommand>, options: Options, paint: Paint): string {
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

const LONGEST_REASON = 500;

/** One masked line on why it failed, where its status does not say. */
export function reasonOf(result: Result): string | undefined {
  const { reason, masker } = RunResult.dataOf(result);
  return reason && shorten(masker.mask(reason).trim().replace(/\s*\n\s*/g, " "), LONGEST_REASON);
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
  const reason = verdict === "failed" && reasonOf(result);
  const why = reason ? `: it ${withVisibleControls(reason)}` : "";
  return `${how} (${paint(failed ? "boldRed" : "boldGreen", verdict)}${why})`;
}

export function finishLine(result: Result, paint: Paint): string {
  return `Finished in ${(result.durationMs / 1000).toFixed(3)} seconds with ${
    ending(result, paint)
  }`;
}

/** The lines of a `runner.log`. They belong to no command, and so have no id. */
export function scriptLines(text: string, label: string | undefined, paint: Paint): string[] {
  const prefix = prefixOf({ label }, { id: false }, paint);
  const safe = indented(withVisibleControls(text.replaceAll("\r\n", "\n")));
  return safe.split("\n").map((line) => prefix + line);
}
