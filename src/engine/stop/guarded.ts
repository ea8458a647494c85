// What the guard asks of a run, and what it offers to `onExit`.

export interface Guarded {
  /** With `ownsKeyboard`, Ctrl-C is meant for this command alone, as it is for an editor. */
  mode: { ownsKeyboard?: boolean };
  /** With `ctrlCDelivered`, the terminal has sent the signal to the command too. */
  interrupt(signal: string, ctrlCDelivered: boolean): void;
  /** Begins a stop that must not depend on the event loop. */
  stopForExit(): void;
  /** Blocks until that stop is over. */
  finishStopForExit(): void;
  killNow(): void;
  /** Set if it has no processes, but only something on the screen. */
  onlyDraws?: boolean;
  /** Set if it has no processes, but the cleanups of `onExit`, which need the event loop. */
  hasCleanups?: boolean;
  /** Set if the watchdog alone would do all that a fatal signal calls for. */
  watchdogSuffices?: boolean;
}

/** The steps by which `onExit` leads the script's end. */
export interface Ending {
  /** The signal that the script is dying of, if any. */
  signal(): string | undefined;
  /** Holds back all but the cleanups. With what the script `got`, it also stops the script's runs. */
  begin(got: string | undefined): void;
  hasCommands(): boolean;
  /** After a signal, it stops what the cleanups have left running. */
  finish(): void;
  cutShort(): never;
  /** A command that started now would be stopped halfway, unless it blocks. */
  exiting(): void;
}
