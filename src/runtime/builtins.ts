// Node's modules, each loaded when it is first used. A plain run needs few of them, and importing
// them all takes as long as the rest of the library. `getBuiltinModule` is synchronous.
import { lazily } from "../base/lazily.ts";

function builtin<Module>(name: string): () => Module {
  return lazily(() => process.getBuiltinModule(name) as Module);
}

export const asyncHooks: () => typeof import("node:async_hooks") = builtin("node:async_hooks");
export const childProcess: () => typeof import("node:child_process") = builtin(
  "node:child_process",
);
export const fs: () => typeof import("node:fs") = builtin("node:fs");
export const net: () => typeof import("node:net") = builtin("node:net");
export const path: () => typeof import("node:path") = builtin("node:path");
export const tls: () => typeof import("node:tls") = builtin("node:tls");
export const url: () => typeof import("node:url") = builtin("node:url");
export const streams: () => typeof import("node:stream") = builtin("node:stream");

export const util: () => typeof import("node:util") = builtin("node:util");
