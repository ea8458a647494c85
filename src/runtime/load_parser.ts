// Loads unbash for the TypeScript source. Both npm builds have `scripts/static_parser.ts` in its
// place. A static import would stop a Deno script that imports a clone by its path, since Deno
// resolves package names by the script's configuration. `require` searches from this file.
import { lazily } from "../base/lazily.ts";
import { tryOrUndefined } from "../base/try_or_undefined.ts";
import { runtime } from "./host.ts";
import { isDeno, system } from "./system.ts";

type Unbash = typeof import("unbash");

/** Bun has it in every module, and a bundler replaces the call with the package's own code. */
declare const require: (name: string) => Unbash;

/** It is never called. From it, JSR and Deno learn that the package is needed. */
export const declareDependency = (): Promise<unknown> => import("unbash");

/** A module from JSR has an `https:` URL. */
const onDisk = import.meta.url.startsWith("file:");
const resolved = tryOrUndefined(() => import.meta.resolve("unbash"));

function requireFrom(file: string, name: string): Unbash {
  return process.getBuiltinModule("node:module").createRequire(file)(name);
}

export const unbash: () => Unbash = lazily(() => {
  if (!isDeno) {
    return tryOrUndefined(() => require("unbash")) ?? requireFrom(import.meta.url, "unbash");
  }
  // Deno lets any script read within an npm package, and so the search must start there.
  if (resolved?.startsWith("file:")) return requireFrom(resolved, "./parser.js");
  if (onDisk && !runtime.permits("read")) {
    throw new TypeError(
      "This command line needs the parser, unbash, which Deno may not load from a clone of runwell. " +
        "Run Deno with --allow-read, or with --config and the clone's deno.json",
    );
  }
  // Here Deno may not know the folder for an npm package, and then analyses its modules on other
  // threads. Before 2.6.9 (`prepare_load` in cli/module_loader.rs), waiting for those can deadlock.
  return requireFrom(onDisk ? import.meta.url : `${system.cwd()}/`, "unbash");
});

// Load it now, as the script may remove its own node_modules. Deno's first `require` takes about
// 40 ms, so there it waits for the first line that needs it, if it lies in a clone or Deno's cache.
if (!isDeno || (!onDisk && resolved?.includes("/node_modules/"))) tryOrUndefined(unbash);
