// The runtimes report a signal only from the event loop. So while we listen for one, a script that
// goes from one `runSync` to the next would never hear of it.
import type { Cancel } from "../../base/timers.ts";
import { suspendBoards } from "../../printers/shared/board.ts";
import { loadedAdapter, runtime } from "../../runtime/host.ts";
import type { Listeners, SignalPhase } from "../../runtime/runtime.ts";

/** Our signal listeners, as they stand. */
export interface Listening {
  cancel: Cancel;
}

export interface BlockingWatch {
  /** The signal that has come, if the script is to die of it. */
  caught(): string | undefined;
  /** Set if our listeners are off until it ends. */
  stepsAside?: boolean;
  end(): void;
}

const isFatal = ({ signal, listener }: Listeners[number], when: SignalPhase): boolean =>
  !runtime.scriptHandles(signal, listener, when);

/**
 * With libc it can be seen that a signal has come. Without, our listeners step aside if the script
 * `mayDieAtOnce`, and a signal then kills it as if we had none.
 */
export function watchBlockedScript(
  listeners: Listeners,
  listening: Listening,
  mayDieAtOnce: boolean,
): BlockingWatch | undefined {
  const watchHandler = loadedAdapter?.watchHandler;
  const fatal = listeners.filter((each) => isFatal(each, "idle"));
  if (watchHandler) {
    const watches = fatal.map((each) => ({ ...each, ...watchHandler(each.signal as "SIGINT") }));
    return {
      // The script may have added a handler of its own since.
      caught: () => watches.find((each) => each.hasRun() && isFatal(each, "caught"))?.signal,
      end: () => watches.forEach((each) => each.end()),
    };
  }
  if (!mayDieAtOnce || fatal.length === 0) return undefined;
  const resumeBoards = suspendBoards();
  const listenFor = (some: Listeners): void => {
    listening.cancel();
    listening.cancel = runtime.onSignals(some);
  };
  listenFor(listeners.filter((each) => !fatal.includes(each)));
  return {
    caught: () => undefined,
    stepsAside: true,
    end(): void {
      listenFor(listeners);
      resumeBoards();
    },
  };
}
