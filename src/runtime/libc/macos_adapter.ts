// On macOS the runtime's own call starts every process, and libc makes only ptys and locks. xnu runs the
// file actions of posix_spawn before its setsid, so those could not give a controlling terminal.
import { lazily } from "../../base/lazily.ts";
import { tryOrUndefined } from "../../base/try_or_undefined.ts";
import type { Adapter } from "../adapter.ts";
import type { Runtime } from "../runtime.ts";
import { system } from "../system.ts";
import { bindLibc, tryLock } from "./binding.ts";
import { Pty } from "./pty.ts";

const LIBRARY = system.kernel === "darwin" ? "/usr/lib/libSystem.B.dylib" : "libc.so.6";

/** It loads libc for the first pty. Where that fails, it has the runtime's own terminal, if any. */
export function macosAdapter(runtime: Runtime): Adapter {
  const { portable } = runtime;
  const load = lazily(() => tryOrUndefined(() => bindLibc(runtime.loadFfi(LIBRARY))));
  return {
    ...portable,
    get openTerminal(): Adapter["openTerminal"] {
      const libc = load();
      return libc ? (settings) => new Pty(libc, settings, true) : portable.openTerminal;
    },
    get tryLock(): Adapter["tryLock"] {
      const libc = load();
      return libc && ((fd) => tryLock(libc, fd));
    },
    get terminalTakesAll(): boolean | undefined {
      return !load() && portable.terminalTakesAll;
    },
  };
}
