import { ignore } from "../../base/async.ts";
import { messageOf } from "../../base/describe.ts";
import { tryOrUndefined } from "../../base/try_or_undefined.ts";
import type { Ffi, ForeignFunction } from "../libc/binding.ts";
import { runWith } from "../node/blocking.ts";
import { socketIo } from "../node/compat.ts";
import { openFifo } from "../node/fifo.ts";
import { ignoresHangup } from "../os/hangup.ts";
import { os } from "../os/rules.ts";
import type { Runtime } from "../runtime.ts";
import { isDenoWorker } from "../system.ts";
import { denoEvents, hasReplacedEnv } from "./events.ts";
import { FFI_REMEDY, granted, permits } from "./permissions.ts";
import { askDenoSync, isOld, OLDEST_FOR_LIBC, spawn, spawnSync } from "./spawn.ts";
import { spawnWithSyncStdin } from "./sync_stdin.ts";

const FFI_TYPES = { int: "i32", long: "isize", buffer: "buffer" } as const;

function loadFfi(file: string): Ffi {
  // Starting programs through libc must not get round a permission that was withheld.
  const needed = ["ffi", "run", "env", "read"] as const;
  if (!needed.every((name) => granted({ name }))) throw new Error("FFI is not granted");
  return {
    bind(name, args, result) {
      const parameters = args.map((type) => FFI_TYPES[type]);
      const library = Deno.dlopen(file, {
        [name]: { parameters, result: FFI_TYPES[result] },
      });
      // `deno test` reports an open library as a leak. The function does not need it: it owns its
      // own data (ext/ffi/dlfcn.rs), and the library stays loaded because Deno itself links to it.
      library.close();
      return library.symbols[name] as unknown as ForeignFunction;
    },
    // `dlopen` compiles a trampoline for each function, which a few calls do not repay.
    bindForFewCalls(name, args, result) {
      const library = Deno.dlopen(file, { [name]: { type: "pointer" } });
      library.close();
      const signature = {
        parameters: args.map((type) => FFI_TYPES[type]),
        result: FFI_TYPES[result],
      };
      const pointer = new Deno.UnsafeFnPointer(library.symbols[name] as never, signature);
      return pointer.call.bind(pointer) as unknown as ForeignFunction;
    },
    address: (buffer) => Deno.UnsafePointer.value(Deno.UnsafePointer.of(buffer)),
  };
}

const scriptArgs: Runtime["scriptArgs"] = (script, runtimeArgs) => {
  if (Deno.build.standalone) {
    throw new TypeError(
      "script() cannot be used after deno compile: the executable would only start itself again. " +
        'Name a runtime, as in ["deno", "run", path]',
    );
  }
  // `deno eval` would grant every permission.
  const source = "path" in script
    ? script.path
    : `data:application/typescript,${encodeURIComponent(script.code)}`;
  return ["run", ...runtimeArgs, source];
};

/**
 * For a restart, `--watch` calls the SIGTERM listeners with no real signal, and drops the script
 * within 500 ms (cli/util/file_watcher.rs). Raising the signal sooner would kill the watcher.
 */
function restartGraceMs(): number {
  const listing = ["ps", "-o", "args=", "-p", String(Deno.pid)];
  const words =
    (permits("all") && tryOrUndefined(() => Deno.readTextFileSync("/proc/self/cmdline"))) ||
    (permits("run", "ps") && tryOrUndefined(() => askDenoSync(listing).stdout));
  return !words || /[\0 ]--(watch|hmr|unstable-hmr)/.test(words) ? 700 : 0;
}

/** Deno panics if its first signal listener finds no two free descriptors (ext/signals/lib.rs). */
let canListen = false;

function hasFreeDescriptors(count: number): boolean {
  if (count === 0 || !permits("read", os.nullDevice)) return true;
  try {
    const file = Deno.openSync(os.nullDevice);
    const enough = hasFreeDescriptors(count - 1);
    file.close();
    return enough;
  } catch (error) {
    return !/os error 2[34]\b/.test(messageOf(error));
  }
}

export const deno: Runtime = {
  ...socketIo,
  ...denoEvents,
  onSignals(listeners) {
    canListen ||= hasFreeDescriptors(2);
    if (!canListen) return ignore;
    // With its first listener for any signal, Deno takes SIGHUP over for good, and then dies of it.
    if (ignoresHangup({ permits })) tryOrUndefined(() => Deno.addSignalListener("SIGHUP", ignore));
    return denoEvents.onSignals(listeners);
  },
  portable: {
    spawn,
    runToEnd: (run) => runWith(spawnSync, run),
    openFifo: () => permits("all") && !isOld() ? openFifo() : undefined,
  },
  spawnWithSyncStdin,
  loadFfi,
  ffiRemedy: FFI_REMEDY,
  libcObstacle: () => isOld() ? `use Deno ${OLDEST_FOR_LIBC} or later` : undefined,
  permits,
  environment: () =>
    (isDenoWorker() || hasReplacedEnv()) && permits("env") ? process.env : Deno.env.toObject(),
  isWorker: isDenoWorker,
  // `deno run` has a function of another name there, which does nothing.
  reportsLeaks: () => Deno.test?.name === "test",
  restartGraceMs,
  onUnload: (listener) => globalThis.addEventListener("unload", listener),
  scriptArgs,
};
