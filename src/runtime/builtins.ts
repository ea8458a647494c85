// Node's modules, each loaded when it is first used. A plain run needs few of them, and importing
// them all takes as long as the rest of the library. Unlike `import()`, this cannot fail later.
import { lazily } from "../base/lazily.ts";

export const fs: () => typeof import("node:fs") = lazily(() => process.getBuiltinModule("node:fs"));
export const path: () => typeof import("node:path") = lazily(() =>
  process.getBuiltinModule("node:path")
);
export const url: () => typeof import("node:url") = lazily(() =>
  process.getBuiltinModule("node:url")
);
