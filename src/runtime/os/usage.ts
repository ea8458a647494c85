import type { Usage } from "../adapter.ts";

/** The kernel's counts of resident pages are kept for each processor, and lag by up to this much. */
const SLACK = 2 * 2 ** 20;

/**
 * At exec, Linux raises a process's peak to that of the memory it leaves, which is the script's. So
 * only a figure above the script's own peak is the command's.
 */
export function usageOf(userMs: number, systemMs: number, peak: number, scriptPeak: number): Usage {
  return { userMs, systemMs, maxMemory: peak > scriptPeak + SLACK ? peak : undefined };
}

/** An unknown peak is below every known one. */
export function totalUsage(all: (Usage | undefined)[]): Usage | undefined {
  if (all.length <= 1 || all.includes(undefined)) return all.length === 1 ? all[0] : undefined;
  const of = (key: keyof Usage): number[] => all.map((usage) => usage![key] ?? 0);
  return {
    userMs: of("userMs").reduce((sum, ms) => sum + ms),
    systemMs: of("systemMs").reduce((sum, ms) => sum + ms),
    maxMemory: Math.max(...of("maxMemory")) || undefined,
  };
}
