import type { Stats } from "node:fs";
import { coded, codeOf, isPermissionError, messageOf } from "../base/describe.ts";
import { longRandomId } from "../base/random.ts";
import { fs, path } from "./builtins.ts";
import { permits } from "./deno/permissions.ts";
import { os } from "./os/rules.ts";
import { isDeno, system } from "./system.ts";

/** Gives `undefined` for a file that cannot be reached, but throws if the runtime withheld permission. */
export function unlessMissing<T>(look: () => T): T | undefined {
  try {
    return look();
  } catch (error) {
    if (isPermissionError(error)) throw error;
    return undefined;
  }
}

export function statOrNothing(file: string): Stats | undefined {
  return unlessMissing(() => fs().statSync(file, { throwIfNoEntry: false }));
}

/** Reads on a thread, and resolves to the number of bytes. */
export function readInto(fd: number, buffer: Uint8Array): Promise<number> {
  return new Promise((resolve, reject) => {
    fs().read(
      fd,
      buffer,
      0,
      buffer.length,
      null,
      (error, count) => error ? reject(error) : resolve(count),
    );
  });
}

/** Unlike `os.tmpdir()`, this needs no permission on Deno. */
export function temporaryFolder(): string {
  const variable = (name: string): string | undefined =>
    !isDeno || permits("env", name) ? system.getEnv(name) : undefined;
  return variable("TMPDIR") || (os.hasShell ? "/tmp" : variable("TEMP") ?? ".");
}

/** An absolute path in the temporary folder, at which nothing has been made yet. */
export function temporaryPath(): string {
  return path().resolve(temporaryFolder(), `runwell-${longRandomId()}`);
}

/** Opens a new file twice and removes its name, so that nothing is left if the script dies. */
export function openNamelessFile(): { reading: number; writing: number } {
  const file = temporaryPath();
  let writing: number | undefined;
  try {
    writing = fs().openSync(file, "wx", 0o600);
    try {
      return { reading: fs().openSync(file, "r"), writing };
    } finally {
      fs().unlinkSync(file);
    }
  } catch (error) {
    if (writing !== undefined) fs().closeSync(writing);
    throw coded(
      codeOf(error) ?? "EIO",
      `cannot make a temporary file in ${temporaryFolder()}: ${messageOf(error)}`,
    );
  }
}
