// The runtimes report a signal only from the event loop. So while we listen for one, a script that
// goes from one `runSync` to the next would never hear of it.
import type { Cancel } from "../base/timers.ts";
import { suspendBoards } from "../printers/board.ts";
import { loadedAdapter, runtime } from "../runtime/host.ts";
import type { Listeners } from "../runtime/runtime.ts";

export interface BlockingWatch {
  /** The signal that has come, if the script is to die of it. */
  caught(): string | undefined;
  end(): void;
}

const isFatal = ({ signal, listener }: Listeners[number]): boolean =>
  !runtime.scriptHandles(signal, listener, "idle");

/**
 * With libc it can be seen that a signal has come. Without, our listeners step aside if the script
 * `mayDieAtOnce`, and a signal then kills it as if we had none. `cancels` removes each of them.
 */
export function watchBlockedScript(
  listeners: Listeners,
  cancels: Map<string, Cancel>,
  mayDieAtOnce: boolean,
): BlockingWatch | undefined {
  const watchHandler = loadedAdapter?.watchHandler;
  const fatal = listeners.filter(isFatal);
  if (watchHandler) {
    const watches = fatal.map((each) => ({ ...each, ...watchHandler(each.signal as "SIGINT") }));
    return {
      // The script may have added a handler of its own since.
      caught: () => watches.find((each) => each.hasRun() && isFatal(each))?.signal,
      end: () => watches.forEach((each) => each.end()),
    };
  }
  if (!mayDieAtOnce || fatal.length === 0) return undefined;
  const resumeBoards = suspendBoards();
  for (const { signal } of fatal) cancels.get(signal)!();
  return {
    caught: () => undefined,
    end(): void {
      for (const each of fatal) cancels.set(each.signal, runtime.onSignals([each]));
      resumeBoards();
    },
  };
}
