// What the rest of the library asks of the script's end. All copies of runwell ask the first one:
// with a listener each, two would take each other for a signal handler of the script's.
import { sharedByCopies } from "../../base/copies.ts";
import type { Cleanup } from "./ending/cleanups.ts";
import { ending, type Guarded } from "./ending/ending.ts";

const shared = sharedByCopies("ending.1", () => ending);

/** Has the script's end stop a run, and wait for it. */
export const guard = (run: Guarded): void => shared().add(run);
/** If the script is dying, this never resolves: its next line must not run. */
export const unguard = (run: Guarded): Promise<void> => shared().remove(run);
export const addCleanup = (cleanup: Cleanup): AsyncDisposable => shared().addCleanup(cleanup);
/** Whether the caller may start nothing more. */
export const scriptIsDying = (): boolean => shared().isDying();
/** For `runSync`, which cannot hold the script's next line back in any other way. */
export const dieIfSignalled = (): void => shared().dieIfDying();
export const beforeBlocking = (): void => shared().beforeBlocking();
export const caughtSignal = (): string | undefined => shared().caught();
/** Whether a command is running, and is not being stopped. */
export const hasLiveCommand = (): boolean => shared().hasLiveCommand();
/** Resolves once the script's commands have stopped, and its last cleanups run. */
export const whenCleaning = (): Promise<void> => shared().whenCleaning();
/** For a Ctrl-C that was read as a key. */
export const raiseInterrupt = (): void => shared().raiseCtrlC();

/** Has a fatal signal wait until the result is called, as for the terminal to be put back. */
export function watchSignals(interrupt: (signal: string) => void): () => Promise<void> {
  const watcher = { interrupt };
  guard(watcher);
  return () => unguard(watcher);
}
