import { ignore } from "../base/async.ts";
import { refuse } from "../base/checks.ts";
import { scriptIsDying } from "../engine/stop/guard.ts";
import { fs, path } from "../runtime/builtins.ts";
import { temporaryFolder } from "../runtime/files.ts";
import { onExit } from "./on_exit.ts";

/** A folder from {@linkcode tempDir}. */
export interface TempDir extends Disposable, AsyncDisposable {
  /** Its absolute path. */
  readonly path: string;
}

/**
 * Makes a folder that only this user can enter. It is removed when it is disposed of, or else when
 * the script ends, after its commands have stopped.
 */
export function tempDir(prefix = "runwell-"): TempDir {
  if (typeof prefix !== "string" || /[/\\\0]/.test(prefix)) {
    refuse("The prefix", "the start of a folder's name, with no slash", prefix);
  }
  const folder = fs().mkdtempSync(path().resolve(temporaryFolder()) + path().sep + prefix);
  // Windows refuses for a moment after the last process in a folder has ended.
  const remove = (): void => fs().rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  const cleanup = onExit(remove);
  return {
    path: folder,
    [Symbol.asyncDispose]: async () => await cleanup[Symbol.asyncDispose](),
    [Symbol.dispose](): void {
      cleanup[Symbol.asyncDispose]().then(ignore, ignore);
      // This throws what the cleanup has met, unless the script is ending and has yet to run it.
      if (!scriptIsDying()) remove();
    },
  };
}
