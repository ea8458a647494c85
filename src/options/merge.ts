import { path } from "../runtime/builtins.ts";
import type { Options } from "./options.ts";
import { toSignal } from "./signal.ts";
import { isRemote } from "./transport.ts";
import { toPath } from "./value.ts";

/** The outer options that an inner one replaces, beside the one of the same name. */
const SUPERSEDES: Partial<Record<keyof Options, (keyof Options)[]>> = {
  input: ["stdin"],
  stdin: ["input"],
  encoding: ["stdoutEncoding", "stderrEncoding"],
  maxOutput: ["keep"],
};

const YIELD_TO_INTERACTIVE = ["input", "stdin", "stdout", "stderr", "pty", "processGroup"] as const;

/** A key that is `undefined` counts as not given. */
function overlaid<T extends object>(outer: T | undefined, inner: T): T {
  const given = Object.entries(inner).filter(([, value]) => value !== undefined);
  return Object.freeze({ ...outer, ...Object.fromEntries(given) }) as T;
}

/** Lays checked options over others. The result shares no `env` with `inner`. */
export function mergeOptions(outer: Options, inner: Options): Options {
  const merged = { ...outer };
  const given = (Object.keys(inner) as (keyof Options)[]).filter((key) => inner[key] !== undefined);
  for (const key of given) for (const other of SUPERSEDES[key] ?? []) delete merged[other];
  if (inner.interactive) { for (const key of YIELD_TO_INTERACTIVE) delete merged[key]; }
  if (inner.stdout === "stderr" && outer.stderr === "stdout") delete merged.stderr;
  if (inner.stderr === "stdout" && outer.stdout === "stderr") delete merged.stdout;
  for (const key of given) Reflect.set(merged, key, inner[key]);
  if (inner.env) merged.env = overlaid(outer.env, inner.env);
  if (inner.limits) merged.limits = overlaid(outer.limits, inner.limits);
  if (inner.killSignal !== undefined) merged.killSignal = toSignal(inner.killSignal, "killSignal");
  if (inner.fds) merged.fds = Object.freeze({ ...outer.fds, ...inner.fds });
  if (inner.okExitCodes) merged.okExitCodes = Object.freeze([...inner.okExitCodes]);
  if (inner.logFile !== undefined) merged.logFile = path().resolve(toPath(inner.logFile));
  if (inner.cwd !== undefined) {
    const cwd = toPath(inner.cwd);
    const inFarHome = isRemote(merged.via) && /^~(\/|$)/.test(cwd);
    const relative = outer.cwd !== undefined && !path().isAbsolute(cwd) && !inFarHome;
    merged.cwd = relative ? path().join(toPath(outer.cwd!), cwd) : cwd;
  }
  return merged;
}
