import type { Ffi, ForeignFunction } from "../libc/binding.ts";
import type { Runtime } from "../runtime.ts";
import { childProcessAdapter, EVAL_NAME, processEvents, socketIo } from "./compat.ts";

interface Koffi {
  load(path: string): { func(name: string, result: string, args: string[]): ForeignFunction };
  address(buffer: ArrayBufferView): bigint;
}

const KOFFI_TYPES = { int: "int", long: "long", buffer: "void *" };

function loadFfi(): Ffi {
  const require = process.getBuiltinModule("node:module").createRequire(import.meta.url);
  const koffi: Koffi = require("koffi");
  const library = koffi.load("libc.so.6");
  return {
    bind: (name, args) => library.func(name, "int", args.map((type) => KOFFI_TYPES[type])),
    address: (buffer) => koffi.address(buffer),
  };
}

export const node: Runtime = {
  ...socketIo,
  ...processEvents,
  portable: childProcessAdapter,
  loadFfi,
  ffiRemedy: "install the optional dependency koffi",
  permits: () => true,
  environment: () => process.env,
  scriptArgs: (script, runtimeArgs) =>
    "path" in script
      ? [...runtimeArgs, script.path]
      : [...runtimeArgs, "--input-type=module", `--eval=${script.code}\n`, EVAL_NAME],
};
