import * as is from "../base/checks.ts";
import { coded, codeOf, messageOf } from "../base/describe.ts";
import { type Duration, milliseconds } from "../base/duration.ts";
import { now } from "../base/timers.ts";
import { toForm } from "../command/command.ts";
import { makePlan } from "../command/plan.ts";
import { runBlocking } from "../engine/execution/blocking.ts";
import { Cancellation } from "../engine/stop/cancellation.ts";
import { toPath } from "../options/value.ts";
import { AbortError } from "../result/errors.ts";
import { path } from "../runtime/builtins.ts";
import { tryLockFile } from "../runtime/file_lock.ts";
import { jobFor } from "./context.ts";

/** The options of {@linkcode lock}. */
export interface LockOptions {
  /** How long to wait for it. Default: 0. */
  timeout?: Duration;
  /** Ends that wait. */
  signal?: AbortSignal;
}

const RETRY_MS = 50;

const checkLockOptions = is.shape({
  timeout: milliseconds,
  signal: is.where("an AbortSignal", (value) => is.hasMethod(value, "throwIfAborted")),
});

/** A lock belongs to the open file, and so lasts after `flock` has exited. */
function lockByProgram(fd: number): boolean {
  const options = { stdin: { fd }, printer: "null" } as const;
  const { result, error, cause } = runBlocking(makePlan(toForm(["flock", "-n", "0"]), options));
  if (cause) throw coded("ENOTSUP", `that needs libc or the program flock, which ${cause.what}`);
  // It says nothing if the lock is only taken.
  if (error && (result.exitCode !== 1 || result.stderr !== "")) throw error;
  return result.success;
}

function tryLock(file: string): (() => void) | undefined {
  try {
    return tryLockFile(file, lockByProgram);
  } catch (error) {
    throw coded(codeOf(error) ?? "EIO", `Cannot lock ${file}: ${messageOf(error)}`);
  }
}

/**
 * Takes an exclusive lock, which the system frees however the script ends. If another has it for
 * longer than `timeout`, this rejects with the code `ELOCKED`. Disposing of the result frees it.
 */
export async function lock(
  file: string | URL,
  options: LockOptions = {},
): Promise<Disposable & AsyncDisposable> {
  is.path(file, "The file to lock");
  checkLockOptions(options, "");
  const name = path().resolve(toPath(file));
  const deadline = now() + milliseconds(options.timeout ?? 0);
  const cancellation = new Cancellation({ options, stages: [], job: jobFor(undefined) });
  while (!cancellation.cause) {
    let unlock = tryLock(name);
    if (unlock) {
      const free = (): void => {
        unlock?.();
        unlock = undefined;
      };
      return { [Symbol.dispose]: free, [Symbol.asyncDispose]: () => Promise.resolve().then(free) };
    }
    if (now() >= deadline) throw coded("ELOCKED", `${name} is locked already`);
    await cancellation.wait(undefined, Math.min(RETRY_MS, deadline - now()));
  }
  const { what, cause } = cancellation.cause;
  throw new AbortError(`The wait for the lock ${name} ${what}`, { command: "", cause });
}
