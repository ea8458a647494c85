import { ignore } from "../../base/async.ts";
import { releaseFromScriptExit, stopOnScriptExit } from "./guard.ts";
import type { Guarded } from "./guarded.ts";

/**
 * Has the script's fatal signals wait for the terminal to be put back. The result ends that, and never
 * resolves if the script is dying.
 */
export function watchSignals(onSignal: (signal: string) => void): () => Promise<void> {
  const watcher: Guarded = {
    mode: {},
    onlyDraws: true,
    interrupt: onSignal,
    stopForExit: ignore,
    finishStopForExit: ignore,
    killNow: ignore,
  };
  stopOnScriptExit(watcher);
  return () => releaseFromScriptExit(watcher);
}
