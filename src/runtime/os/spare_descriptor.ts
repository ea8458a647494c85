// Reading /proc takes a descriptor, and a script that has none left must still stop its commands.
import { tryOrUndefined } from "../../base/try_or_undefined.ts";
import { fs } from "../builtins.ts";
import { loadedAdapter, runtime } from "../host.ts";
import { os } from "./rules.ts";

let release: (() => void) | undefined;

function open(): () => void {
  const { pipes } = loadedAdapter ?? {};
  // On Deno, libc spares the cost of loading `node:fs`.
  if (pipes) return closerOf(pipes.open(), (fd) => pipes.close(fd));
  return closerOf([fs().openSync(os.nullDevice, "r")], fs().closeSync);
}

function closerOf(fds: number[], close: (fd: number) => void): () => void {
  return () => fds.forEach((fd) => close(fd));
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
