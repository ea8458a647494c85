// While a top-level await is pending, Bun only prints an error that nothing handles, and the script
// goes on with its commands. Deno and Node end it there, and so does this. `bun test` emits neither
// event.
import { markOurs, processEvents, scriptListeners } from "../node/compat.ts";
import type { Events } from "../runtime.ts";
import { bunApi } from "./api.ts";

/** With one of these, the user has chosen what such an error does. */
const OWN_POLICY = /^--(watch|hot|unhandled-rejections)\b/;

function onUncaught(): void {
  if (scriptListeners("uncaughtException") > 0) return;
  // Bun has printed it by then.
  if (!process.hasUncaughtExceptionCaptureCallback()) process.nextTick(() => process.exit(1));
}

function onRejection(reason: unknown): void {
  if (scriptListeners("unhandledRejection") === 0) reportError(reason);
}

export const bunEvents: Events = {
  ...processEvents,
  onExit(listener) {
    const cancel = processEvents.onExit(listener);
    // A worker's error is an event for its parent.
    if (!bunApi.isMainThread || process.execArgv.some((arg) => OWN_POLICY.test(arg))) return cancel;
    process.on("uncaughtExceptionMonitor", onUncaught);
    process.prependListener("unhandledRejection", markOurs(onRejection));
    return () => {
      cancel();
      process.off("uncaughtExceptionMonitor", onUncaught).off("unhandledRejection", onRejection);
    };
  },
};
