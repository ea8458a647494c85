// Loads unbash when a line first needs it. `sh` is synchronous, so this cannot be an `import()`.
import { lazily } from "../base/lazily.ts";
import { tryOrUndefined } from "../base/try_or_undefined.ts";
import { fs, path } from "./builtins.ts";
import { runtime, temporaryFolder } from "./host.ts";
import { isDeno, system } from "./system.ts";

type Unbash = typeof import("unbash");

/** Bun has it in every module, and a bundler replaces the call with the package's own code. */
declare const require: (name: string) => Unbash;

/** It is never called. From it, JSR and Deno learn that the package is needed. */
export const declareDependency = (): Promise<unknown> => import("unbash");

function requireFrom(file: string, name: string): Unbash {
  return process.getBuiltinModule("node:module").createRequire(file)(name);
}

/** The npm build holds the parser itself, so this is only for the TypeScript source. */
const installed = tryOrUndefined(() =>
  import.meta.url.endsWith(".ts") ? import.meta.resolve("unbash") : undefined
);

/**
 * The text of its modules, which is quick to read and slow to evaluate. With it, a script can remove
 * its own node_modules first.
 */
function copyOfInstalled(): [name: string, text: string][] | undefined {
  if (!installed || !runtime.permits("read")) return undefined;
  const folder = new URL(".", installed);
  return system.listFolder(folder).filter((name) => name.endsWith(".js"))
    .map((name) => [name, system.readText(new URL(name, folder))]);
}

const copy = tryOrUndefined(copyOfInstalled);

function fromCopy(modules: [string, string][]): Unbash {
  const folder = fs().mkdtempSync(path().join(temporaryFolder(), "runwell-"));
  try {
    for (const [name, text] of [...modules, ["package.json", '{ "type": "module" }']]) {
      fs().writeFileSync(path().join(folder, name), text);
    }
    return requireFrom(path().join(folder, "package.json"), "./parser.js");
  } finally {
    fs().rmSync(folder, { recursive: true });
  }
}

export const unbash: () => Unbash = lazily(() => {
  if (copy && !fs().existsSync(new URL(installed!))) return fromCopy(copy);
  // Deno lets any script read within an npm package, and so the search must start there.
  if (isDeno && installed?.startsWith("file:")) return requireFrom(installed, "./parser.js");
  if (
    isDeno && import.meta.url.startsWith("file:") && import.meta.url.endsWith(".ts") &&
    !runtime.permits("read")
  ) {
    throw new TypeError(
      "This command line needs the parser, unbash, which Deno may not load from a clone of runwell. " +
        "Run Deno with --allow-read, or with --config and the clone's deno.json",
    );
  }
  return tryOrUndefined(() => require("unbash")) ??
    // A module from JSR has no folder. Deno then finds any npm package of the script's by its name.
    requireFrom(
      import.meta.url.startsWith("file:") ? import.meta.url : `${system.cwd()}/`,
      "unbash",
    );
});
