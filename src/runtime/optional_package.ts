// A package from npm that the user installs, if a feature needs it.
import { isDeno } from "./system.ts";

/** A module from JSR has a URL of the web. It sees no bare names of the user's, but `npm:` works. */
const needsPrefix = (): boolean => isDeno && /^https?:/.test(import.meta.url);

export function importOptional<Module>(name: string): Promise<Module> {
  return import(needsPrefix() ? `npm:${name}` : name);
}

export function installAdvice(name: string): string {
  return `Install it: ${needsPrefix() ? "deno add --dev npm:" : "npm install --save-dev "}${name}`;
}
