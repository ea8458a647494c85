import { process } from "./node_like.ts";
import type { Runtime } from "./runtime.ts";

/** Deno cannot list signal listeners, but it holds one resource for each signal that has any. */
function countSignalResources(): number | undefined {
  const core = Reflect.get(Deno, Reflect.get(Deno, "internal"))?.core;
  const resources: Record<string, string> | undefined = core?.resources?.();
  return resources && Object.values(resources).filter((name) => name === "signal").length;
}

function scriptHandles(signal: NodeJS.Signals, listener: () => void): boolean {
  const before = countSignalResources();
  if (before === undefined) return process.listenerCount(signal) > 0;
  Deno.removeSignalListener(signal as Deno.Signal, listener);
  const after = countSignalResources();
  Deno.addSignalListener(signal as Deno.Signal, listener);
  return after === before;
}

/**
 * An uncaught error ends Deno without an `unload` event, unless a listener, perhaps one after
 * ours, prevents that. So decide when Deno reads the verdict, after all listeners have run.
 */
function whenUnprevented(event: Event, listener: () => void): void {
  const prototype = Object.getPrototypeOf(event);
  Object.defineProperty(event, "defaultPrevented", {
    configurable: true,
    get(): boolean {
      const prevented: boolean = Reflect.get(prototype, "defaultPrevented", event);
      const handled = prevented || process.listenerCount("uncaughtException") > 0 ||
        (event.type !== "error" && process.listenerCount("unhandledRejection") > 0);
      if (event.eventPhase === Event.NONE && !handled) listener();
      return prevented;
    },
  });
}

function onExit(listener: () => void): () => void {
  const onError = (event: Event): void => whenUnprevented(event, listener);
  const events = [["unload", listener], ["error", onError], [
    "unhandledrejection",
    onError,
  ]] as const;
  for (const [name, handler] of events) globalThis.addEventListener(name, handler);
  return () => {
    for (const [name, handler] of events) globalThis.removeEventListener(name, handler);
  };
}

export const denoEvents: Pick<Runtime, "onSignal" | "scriptHandles" | "onExit"> = {
  onSignal(signal, listener) {
    Deno.addSignalListener(signal as Deno.Signal, listener);
    return () => Deno.removeSignalListener(signal as Deno.Signal, listener);
  },
  scriptHandles,
  onExit,
};
