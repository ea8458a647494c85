// Our listeners for the signals that end a script. The runtimes report a signal only from the event
// loop, so a script that goes from one `runSync` to the next needs a watch of another kind.
import { ignore, nextTurn } from "../../../base/async.ts";
import { type Cancel, now, onNextTurn, startTimer } from "../../../base/timers.ts";
import { suspendBoards } from "../../../printers/shared/board.ts";
import { loadedAdapter, runtime } from "../../../runtime/host.ts";
import { ignoresHangup } from "../../../runtime/os/hangup.ts";
import type { Listeners, SignalPhase } from "../../../runtime/runtime.ts";
import { SIGNAL_LAG_MS, SIGNALS } from "./fatal_signals.ts";

type Listener = Listeners[number];

/** Listeners cost a short command 6 to 10% of its time, so they wait this long where they may. */
const DELAY_MS = 4;

interface BlockingWatch {
  /** The signal that has come, if the script is to die of it. */
  caught(): string | undefined;
  /** Set if our listeners are off until it ends. */
  stepsAside?: boolean;
  end(): void;
}

function isFatal({ signal, listener }: Listener, when: SignalPhase): boolean {
  return !runtime.scriptHandles(signal, listener, when);
}

export class SignalListeners {
  readonly #all: Listeners;
  /** Present while they listen. */
  #cancel: Cancel | undefined;
  #cancelDelay: Cancel = ignore;
  #watch: BlockingWatch | undefined;
  /** Set while a signal that was taken from the watch is still on its way to the listener. */
  #awaitsReport = false;
  /** For each signal that has its default action ahead of its listener's removal, how to undo that. */
  readonly #reset = new Map<NodeJS.Signals, Cancel>();
  #changes = 0;

  /** `isFatal` says whether the script has no handler of its own. Ask it once at most. */
  constructor(onSignal: (signal: string, isFatal: () => boolean) => void) {
    const signals = SIGNALS.filter((signal) => signal !== "SIGHUP" || !ignoresHangup(runtime));
    this.#all = signals.map((signal) => {
      const listener = (): void => {
        this.#endWatch();
        if (this.#awaitsReport) this.#awaitsReport = false;
        else onSignal(signal, () => isFatal({ signal, listener }, "reported"));
      };
      return { signal, listener };
    });
  }

  get areOn(): boolean {
    return this.#cancel !== undefined;
  }

  add(): void {
    this.#changes++;
    if (this.#watch?.stepsAside) this.#endWatch();
    for (const undo of this.#reset.values()) undo();
    this.#reset.clear();
    this.#cancelDelay();
    this.#cancel ??= runtime.onSignals(this.#all);
  }

  addSoon(): void {
    this.#cancelDelay = startTimer(DELAY_MS, () => this.add());
  }

  remove(): void {
    this.#endWatch();
    // The script may have added a handler of its own since the reset.
    for (const [signal, undo] of this.#reset) if (!runtime.losesSignal!(signal)) undo();
    this.#reset.clear();
    this.#cancelDelay();
    this.#cancel?.();
    this.#cancel = undefined;
  }

  /**
   * The runtimes drop a signal that they have caught but not yet reported when its listener goes. So
   * this stops catching, and lets the event loop report what was caught. It gives `false` if the
   * listeners are wanted again by then.
   */
  async quieten(): Promise<boolean> {
    if (this.#watch?.stepsAside) this.#endWatch();
    // A watch must have no gap, since the script may go on to another `runSync`.
    if (!this.#watch) SIGNALS.forEach((signal) => this.#resetSignal(signal));
    const change = ++this.#changes;
    await nextTurn();
    const end = now() + SIGNAL_LAG_MS;
    for (let turn = 1; turn < runtime.signalTurns && now() <= end; turn++) {
      if (change !== this.#changes) break;
      await nextTurn();
    }
    return change === this.#changes;
  }

  #resetSignal(signal: (typeof SIGNALS)[number]): void {
    if (this.#reset.has(signal) || !runtime.losesSignal?.(signal)) return;
    const undo = loadedAdapter?.resetSignal?.(signal);
    if (undo) this.#reset.set(signal, undo);
  }

  /**
   * Call this before the script blocks. With libc it can be seen that a signal has come. Without, our
   * listeners step aside if the script `mayDieAtOnce`, and a signal then kills it as if we had none.
   * The watch ends after `atNextTurn`.
   */
  watch(mayDieAtOnce: boolean, atNextTurn: () => void): void {
    if (!this.areOn || this.#watch || this.#reset.size > 0 || runtime.isWorker()) return;
    const fatal = this.#all.filter((each) => isFatal(each, "idle"));
    if (loadedAdapter?.watchHandler) this.#watch = watchHandlers(fatal);
    else if (mayDieAtOnce && fatal.length > 0) this.#watch = this.#stepAside(fatal);
    const watch = this.#watch;
    onNextTurn(() => {
      atNextTurn();
      if (this.#watch === watch) this.#endWatch();
    });
  }

  #stepAside(fatal: Listeners): BlockingWatch {
    const resumeBoards = suspendBoards();
    const listenFor = (some: Listeners): void => {
      this.#cancel!();
      this.#cancel = runtime.onSignals(some);
    };
    listenFor(this.#all.filter((each) => !fatal.includes(each)));
    const end = (): void => {
      listenFor(this.#all);
      resumeBoards();
    };
    return { caught: () => undefined, stepsAside: true, end };
  }

  #endWatch(): void {
    this.#watch?.end();
    this.#watch = undefined;
  }

  /** The fatal signal that has come during a watch. */
  caught(): string | undefined {
    return this.#watch?.caught();
  }

  /** Gives `false` if that signal was taken before. Otherwise the listener will pass over its report. */
  take(): boolean {
    if (this.#awaitsReport) return false;
    return this.#awaitsReport = true;
  }
}

function watchHandlers(fatal: Listeners): BlockingWatch {
  const watches = fatal.map((each) => ({
    ...each,
    ...loadedAdapter!.watchHandler!(each.signal as "SIGINT"),
  }));
  return {
    // The script may have added a handler of its own since.
    caught: () => watches.find((each) => each.hasRun() && isFatal(each, "caught"))?.signal,
    end: () => watches.forEach((each) => each.end()),
  };
}
