// What both builds of the npm package put into it.
import fs from "node:fs";
import root from "../package.json" with { type: "json" };

// The joined build holds the parser, and so does not depend on it.
const { unbash: _, ...dependencies } = root.dependencies;

export const manifest = {
  name: root.name,
  version: root.version,
  description: root.description,
  keywords: root.keywords,
  license: root.license,
  type: root.type,
  sideEffects: root.sideEffects,
  engines: root.engines,
  dependencies,
  optionalDependencies: root.optionalDependencies,
  peerDependencies: root.peerDependencies,
  peerDependenciesMeta: root.peerDependenciesMeta,
};

/** A consumer whose target is older than `await using` has no type for it otherwise. */
export function declareDisposable(declarations: string): void {
  const text = fs.readFileSync(declarations, "utf8");
  fs.writeFileSync(declarations, `/// <reference lib="esnext.disposable" />\n${text}`);
}

/** The README links to these. */
export function copyManual(folder: string): void {
  for (const name of ["docs", "examples", "CHANGELOG.md"]) {
    fs.cpSync(name, `${folder}/${name}`, { recursive: true });
  }
}
