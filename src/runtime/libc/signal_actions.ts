// Changes what a signal does to the script, behind the runtime's back.
import * as c from "./binding.ts";

/** POSIX fixes these numbers, and looking them up would load `node:os`. */
const NUMBERS = { SIGHUP: c.SIGHUP, SIGINT: 2, SIGTERM: 15 };

type Name = keyof typeof NUMBERS;

/** A `struct sigaction`. With all its bytes zero, it is the default action. */
const newAction = (): Uint32Array => new Uint32Array(c.SIGACTION_SIZE / 4);
const isDefault = (action: Uint32Array): boolean => action[0] === 0 && action[1] === 0;

function exchange(libc: c.Libc, signal: Name, action: Uint32Array | null): Uint32Array {
  const before = newAction();
  libc.sigaction(NUMBERS[signal], action, before);
  return before;
}

export function resetSignal(libc: c.Libc, signal: Name): () => void {
  const before = exchange(libc, signal, newAction());
  return () => exchange(libc, signal, before);
}

/** Under SA_RESETHAND the kernel puts the default action back as it calls the handler, which shows. */
export function watchHandler(libc: c.Libc, signal: Name): { hasRun(): boolean; end(): void } {
  const before = exchange(libc, signal, null);
  const once = before.slice();
  once[c.SIGACTION_FLAGS_OFFSET / 4] |= c.SA_RESETHAND;
  exchange(libc, signal, once);
  let hasRun = false;
  return {
    hasRun(): boolean {
      if (hasRun || isDefault(before) || !isDefault(exchange(libc, signal, null))) return hasRun;
      // npm repeats a Ctrl-C, which must not kill the script ahead of its cleanups. A third one does.
      exchange(libc, signal, once);
      return hasRun = true;
    },
    end: () => exchange(libc, signal, before),
  };
}
