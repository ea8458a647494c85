/**
 * Questions, progress and tables that share the terminal with running commands. All that is drawn
 * goes to stderr.
 *
 * ```ts
 * import { table } from "@runwell/runwell/ui";
 *
 * console.log(table([{ host: "web1", up: true }], { border: "unicode" }));
 * ```
 *
 * @module
 */
export { progress, spinner } from "./progress.ts";
export { ask, confirm, password, select } from "./questions.ts";
export { suggest } from "./suggest.ts";
export { table } from "./table.ts";
export { truncate, wrap } from "./text.ts";

export type { AskOptions } from "./answers.ts";
export type { Border } from "./borders.ts";
export type { Align } from "./cells.ts";
export type { QuestionOptions } from "./dialogue.ts";
export type { ProgressBar } from "./progress.ts";
export type { Choice } from "./questions.ts";
export type { TableOptions } from "./table.ts";
