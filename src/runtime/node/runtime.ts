import { messageOf } from "../../base/describe.ts";
import type { Ffi, ForeignFunction } from "../libc/binding.ts";
import type { Permission, Runtime } from "../runtime.ts";
import {
  beforeSharingOutput,
  childProcessAdapter,
  EVAL_NAME,
  processEvents,
  socketIo,
} from "./compat.ts";

interface Koffi {
  load(path: string): { func(name: string, result: string, args: string[]): ForeignFunction };
  address(buffer: ArrayBufferView): bigint;
}

const KOFFI_TYPES = { int: "int", long: "long", buffer: "void *" };

/** `process.permission` exists only under the permission model. */
function permits(permission: Permission, target?: string): boolean {
  const { permission: model } = process as { permission?: NodeJS.Process["permission"] };
  if (!model || permission === "env" || permission === "sys") return true;
  if (permission === "run") return model.has("child");
  if (permission === "write") return model.has("fs.write");
  return target === undefined ? model.has("fs.read") : model.has("fs.read", target);
}

/** Node marks the calls that a worker lacks. Loading `node:worker_threads` takes milliseconds. */
function isWorker(): boolean {
  return "disabled" in process.abort;
}

let koffiFault = "install the optional dependency koffi";

function loadFfi(): Ffi {
  // Starting programs through libc must not get round a permission that was withheld.
  if (!permits("run") || !permits("read")) throw new Error("the permission model forbids it");
  // In a CommonJS bundle, `import.meta` is empty.
  const ownFile = import.meta.url ?? __filename;
  const require = process.getBuiltinModule("node:module").createRequire(ownFile);
  let koffi: Koffi;
  try {
    koffi = require("koffi");
  } catch (error) {
    const missing = /^Cannot find module 'koffi'/.test(messageOf(error));
    if (!missing) {
      koffiFault = `repair koffi, which did not load (${messageOf(error).split("\n")[0]})`;
    }
    throw error;
  }
  const library = koffi.load("libc.so.6");
  return {
    bind: (name, args, result) =>
      library.func(name, KOFFI_TYPES[result], args.map((type) => KOFFI_TYPES[type])),
    address: (buffer) => koffi.address(buffer),
  };
}

export const node: Runtime = {
  ...socketIo,
  ...processEvents,
  portable: childProcessAdapter,
  loadFfi,
  get ffiRemedy(): string {
    return "permission" in process && process.permission
      ? "run Node with --allow-addons, --allow-child-process and --allow-fs-read=*"
      : koffiFault;
  },
  permits,
  isWorker,
  beforeSharingOutput,
  // libuv drops what its handler has queued for a signal watcher that has been stopped since.
  losesSignal: (signal) => process.listenerCount(signal) === 1 && !isWorker(),
  environment: () => process.env,
  scriptArgs: (script, runtimeArgs) =>
    "path" in script
      ? [...runtimeArgs, script.path]
      : [...runtimeArgs, "--input-type=module", `--eval=${script.code}\n`, EVAL_NAME],
};
