import { refuse } from "../base/checks.ts";
import { signalName, signalNumber } from "../runtime/os/signals.ts";

/** A signal's full name, from that or from the other forms that `kill` takes: 9 and "KILL". */
export function toSignal(value: unknown, name: string): string {
  const full = typeof value === "number"
    ? signalName(value)
    : typeof value === "string" && value.replace(/^(SIG)?/, "SIG");
  if (full && signalNumber(full) !== undefined) return full;
  return refuse(name, 'the name of a signal, such as "SIGTERM", or its number', value);
}
