import type { Status } from "../adapter.ts";
import { signalName } from "../os/signals.ts";
import { usageOf } from "../os/usage.ts";
import { type Libc, RUSAGE_SELF, RUSAGE_SIZE, WNOHANG } from "./binding.ts";

const word = new Int32Array(1);
/** Each `long` is two of these, the low half first. */
const rusage = new Uint32Array(RUSAGE_SIZE / 4);
let scriptPeak = 0;

const longAt = (index: number): number => rusage[2 * index] + rusage[2 * index + 1] * 2 ** 32;
const millisecondsAt = (index: number): number => longAt(index) * 1000 + longAt(index + 1) / 1000;

/** Reaps a child if it has ended. */
export function takeStatus(libc: Libc, pid: number): Status | undefined {
  const reaped = libc.wait4(pid, word, WNOHANG, rusage);
  if (reaped === 0) return undefined;
  // It gives -1 if other code in the script reaped the child. That is no success.
  if (reaped !== pid) return { exitCode: 255, signal: null };
  const userMs = millisecondsAt(0);
  const systemMs = millisecondsAt(2);
  const peak = longAt(4) * 1024;
  let usage = usageOf(userMs, systemMs, peak, scriptPeak);
  // The script's peak only rises, so an old figure is enough to show that it hides the child's.
  if (usage.maxMemory !== undefined) {
    libc.getrusage(RUSAGE_SELF, rusage);
    usage = usageOf(userMs, systemMs, peak, scriptPeak = longAt(4) * 1024);
  }
  const signal = word[0] & 0x7f;
  return signal === 0
    ? { exitCode: (word[0] >> 8) & 0xff, signal: null, usage }
    : { exitCode: null, signal: signalName(signal), usage };
}
