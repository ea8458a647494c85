// The text of the matrix's results.
import type { Case } from "../junit.ts";

const STATES = ["passed", "failed", "skipped"];

function counts(cases: Case[]): number[] {
  return STATES.map((wanted) => cases.filter(({ state }) => state === wanted).length);
}

function columns(name: string, cells: (string | number)[]): string {
  return name.padEnd(18) + cells.map((cell) => String(cell).padStart(9)).join("");
}

export function tableHead(): string {
  return columns("runtime", [...STATES, "seconds"]);
}

export function tableRow(name: string, cases: Case[], ms: number): string {
  return columns(name, [...counts(cases), Math.round(ms / 1000)]);
}

export function describeFailure(row: string, file: string, { name, detail }: Case): string {
  const start = detail.split("\n", 30).join("\n").slice(0, 3000);
  return `FAILED on ${row}, in tests/${file}: ${name}\n${start}\n`;
}

/** `it` in tests/support/harness.js puts the reason at the end of the test's name. */
export function skipReason({ name }: Case): string | undefined {
  return / \[skipped: (.+)\]$/.exec(name)?.[1];
}

/** A line for each reason to skip, and then the totals. */
export function summary(all: Case[]): string {
  const skips = Map.groupBy(all.filter(({ state }) => state === "skipped"), skipReason);
  const [passed, failed, skipped] = counts(all);
  return [
    ...[...skips].map(([reason, cases]) => `skipped ${cases.length}: ${reason}`),
    `${passed} passed, ${failed} failed, ${skipped} skipped`,
  ].join("\n");
}
