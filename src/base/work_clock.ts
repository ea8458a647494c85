// How long the script has had commands or spinners going. A user may type ahead in that time.
import { now } from "./timers.ts";

let going = 0;
let since = 0;
let totalMs = 0;

export function beginWork(): void {
  if (going++ === 0) since = now();
}

export function endWork(): void {
  if (--going === 0) totalMs += now() - since;
}

export function workedMs(): number {
  return going > 0 ? totalMs + now() - since : totalMs;
}
