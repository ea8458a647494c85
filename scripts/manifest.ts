import root from "../package.json" with { type: "json" };

/** What the npm package says about itself, whichever tool builds it. */
export const manifest = {
  name: root.name,
  version: root.version,
  description: root.description,
  keywords: root.keywords,
  license: root.license,
  type: root.type,
  sideEffects: root.sideEffects,
  engines: root.engines,
  optionalDependencies: root.optionalDependencies,
};
