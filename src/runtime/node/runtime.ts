import { ignore } from "../../base/async.ts";
import { messageOf } from "../../base/describe.ts";
import { tryOrUndefined } from "../../base/try_or_undefined.ts";
import type { Ffi, ForeignFunction } from "../libc/binding.ts";
import type { Permission } from "../permission.ts";
import type { Runtime } from "../runtime.ts";
import { fillStandardDescriptors } from "../shortage.ts";
import { nodeSource } from "../streams.ts";
import {
  beforeSharingOutput,
  childProcessAdapter,
  EVAL_NAME,
  processEvents,
  readingSocket,
  socketIo,
} from "./compat.ts";
import { openFifo, withFifos } from "./fifo.ts";

interface Koffi {
  load(path: string): { func(name: string, result: string, args: string[]): ForeignFunction };
  address(buffer: ArrayBufferView): bigint;
}

interface NodeFfi {
  dlopen(path: string, signatures: object): { functions: Record<string, ForeignFunction> };
  getRawPointer(buffer: ArrayBufferView): bigint;
}

const NODE_TYPES = { int: "i32", long: "i64", buffer: "pointer" };
const KOFFI_TYPES = { int: "int", long: "int64", buffer: "void *" };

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

/** koffi's prebuilt addon. The package `koffi` itself has an install script, at which pnpm stops. */
const koffiPackage = (): string => `@koromix/koffi-${process.platform}-${process.arch}`;

let koffiFault: string | undefined;

/** Node 26 has it with no flag, but announces it as an experiment when it loads. */
function builtInFfi(file: string): Ffi | undefined {
  const { emitWarning } = process;
  process.emitWarning = ignore;
  const ffi = tryOrUndefined(() => process.getBuiltinModule("node:ffi") as NodeFfi | undefined);
  process.emitWarning = emitWarning;
  // The permission model has a flag of its own for it, which `--allow-addons` does not imply.
  if (!ffi || !tryOrUndefined(() => ffi.dlopen(file, {}))) return undefined;
  return {
    bind(name, args, result) {
      const signature = {
        arguments: args.map((type) => NODE_TYPES[type]),
        return: NODE_TYPES[result],
      };
      const call = ffi.dlopen(file, { [name]: signature }).functions[name];
      // It takes a 64-bit integer as a bigint only.
      return (...values) =>
        call(...values.map((value, at) => args[at] === "long" ? BigInt(value as number) : value));
    },
    address: (buffer) => ffi.getRawPointer(buffer),
  };
}

function loadFfi(file: string): Ffi {
  // Starting programs through libc must not get round a permission that was withheld.
  if (!permits("run") || !permits("read")) throw new Error("the permission model forbids it");
  // Without a free descriptor, Node takes a package for missing, and remembers that.
  if (permits("write")) fillStandardDescriptors();
  // koffi is built without NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS, so it aborts the process if its
  // worker is terminated while it loads or binds. A call to a bound function is safe.
  const safer = isWorker() && builtInFfi(file);
  if (safer) return safer;
  // In a CommonJS bundle, `import.meta` is empty.
  const ownFile = import.meta.url ?? __filename;
  const require = process.getBuiltinModule("node:module").createRequire(ownFile);
  let koffi: Koffi;
  try {
    koffi = require(koffiPackage());
  } catch (error) {
    const builtIn = builtInFfi(file);
    if (builtIn) return builtIn;
    const missing = messageOf(error).startsWith(`Cannot find module '${koffiPackage()}'`);
    if (!missing) {
      koffiFault = `repair koffi, which did not load (${messageOf(error).split("\n")[0]})`;
    }
    throw error;
  }
  const library = koffi.load(file);
  return {
    bind: (name, args, result) =>
      library.func(name, KOFFI_TYPES[result], args.map((type) => KOFFI_TYPES[type])),
    bindsUpFront: isWorker(),
    address: (buffer) => koffi.address(buffer),
  };
}

export const node: Runtime = {
  ...socketIo,
  ...processEvents,
  portable: {
    ...childProcessAdapter,
    spawn: withFifos(childProcessAdapter.spawn, (fd) => nodeSource(readingSocket(fd))),
    openFifo,
  },
  fillStandardDescriptors,
  loadFfi,
  get ffiRemedy(): string {
    return "permission" in process && process.permission
      ? "run Node with --allow-addons, --allow-child-process and --allow-fs-read=*"
      : koffiFault ?? `install the optional dependency ${koffiPackage()}`;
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
