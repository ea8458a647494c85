import type { Status } from "../adapter.ts";
import { signalName } from "../os/signals.ts";
import { usageOf } from "../os/usage.ts";
import { type Libc, RUSAGE_SELF, RUSAGE_SIZE, WNOHANG } from "./binding.ts";

const word = new Int32Array(1);
const rusage = new BigInt64Array(RUSAGE_SIZE / 8);

const millisecondsAt = (index: number): number =>
  Number(rusage[index]) * 1000 + Number(rusage[index + 1]) / 1000;
const peakBytes = (): number => Number(rusage[4]) * 1024;

/** Reaps a child if it has ended. */
export function takeStatus(libc: Libc, pid: number): Status | undefined {
  const reaped = libc.wait4(pid, word, WNOHANG, rusage);
  if (reaped === 0) return undefined;
  // It gives -1 if other code in the script reaped the child. That is no success.
  if (reaped !== pid) return { exitCode: 255, signal: null };
  const [userMs, systemMs, peak] = [millisecondsAt(0), millisecondsAt(2), peakBytes()];
  libc.getrusage(RUSAGE_SELF, rusage);
  const usage = usageOf(userMs, systemMs, peak, peakBytes());
  const signal = word[0] & 0x7f;
  return signal === 0
    ? { exitCode: (word[0] >> 8) & 0xff, signal: null, usage }
    : { exitCode: null, signal: signalName(signal), usage };
}
