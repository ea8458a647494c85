// Where a command runs and with which variables, for logs and errors. Values are never shown.
import { toPath } from "../options/value.ts";
import { withVisibleControls } from "../text/escapes.ts";
import type { Masker } from "../text/masker.ts";
import type { Stage } from "./plan.ts";

const MOST_NAMES = 8;

export function variableNames(stages: Stage[]): string[] {
  return [...new Set(stages.flatMap(({ options }) => Object.keys(options.env ?? {})))];
}

/** An item such as "cwd: web" or "env: CI, TOKEN" for each of the two that was given. */
export function describeSetting(stages: Stage[], masker: Masker): string[] {
  const folders = stages.map(({ options }) => toPath(options.cwd ?? "."));
  const names = variableNames(stages);
  const more = names.length > MOST_NAMES ? ` and ${names.length - MOST_NAMES} more` : "";
  return [
    stages.some(({ options }) => options.cwd !== undefined) &&
    `cwd: ${new Set(folders).size > 1 ? folders.join(" | ") : folders[0]}`,
    names.length > 0 && `env: ${names.slice(0, MOST_NAMES).join(", ")}${more}`,
  ].flatMap((item) => item ? withVisibleControls(masker.mask(item)).replaceAll("\n", "\\n") : []);
}
