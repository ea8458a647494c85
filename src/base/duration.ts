import { describe } from "./describe.ts";

/** Milliseconds, or a number with a unit: `"500ms"`, `"1.5s"`, `"5m"`, `"1h"`. */
export type Duration = number | `${number}${"ms" | "s" | "m" | "h"}`;

const UNITS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 };

/** Throws an error that names the option if `value` is no duration. */
export function milliseconds(value: unknown, name = "duration"): number {
  if (typeof value === "number" && value >= 0) return value;
  const match = typeof value === "string" && /^(\d+(?:\.\d+)?|\.\d+)(ms|s|m|h)$/.exec(value);
  if (match) return Number(match[1]) * UNITS[match[2]];
  throw new (typeof value === "number" ? RangeError : TypeError)(
    `${name} must be milliseconds from 0 up, or text such as "500ms", "1.5s", "5m" or "1h", ` +
      `but is ${describe(value)}`,
  );
}

export function formatDuration(duration: Duration): string {
  return typeof duration === "number" ? `${duration}ms` : duration;
}
