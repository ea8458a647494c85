// Reading /proc takes a descriptor, and a script that has none left must still stop its commands.
import { tryOrUndefined } from "../../base/try_or_undefined.ts";
import { fs } from "../builtins.ts";
import { loadedAdapter, runtime } from "../host.ts";
import { os } from "./rules.ts";

let release: (() => void) | undefined;

function open(): () => void {
  const { pipes } = loadedAdapter ?? {};
  // On Deno, libc spares the cost of loading `node:fs`.
  const fds = pipes ? pipes.open() : [fs().openSync(os.nullDevice, "r")];
  return () => fds.forEach((fd) => pipes ? pipes.close(fd) : fs().closeSync(fd));
}

/** Sets one aside for the life of the script. A worker would leak it, and so has none. */
export function reserveDescriptor(): void {
  if (release || runtime.isWorker() || !runtime.permits("all")) return;
  release = tryOrUndefined(open);
  runtime.onUnload?.(releaseDescriptor);
}

function releaseDescriptor(): void {
  release?.();
  release = undefined;
}

export function withSpareDescriptor(work: () => void): void {
  const reserved = release !== undefined;
  releaseDescriptor();
  try {
    work();
  } finally {
    if (reserved) reserveDescriptor();
  }
}
