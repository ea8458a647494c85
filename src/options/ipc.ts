import type { Options } from "./options.ts";

/** The child's descriptor for messages, which is the first after those of `fds`. */
export function ipcDescriptor({ ipc, fds = {} }: Options): number | undefined {
  return ipc ? Math.max(2, ...Object.keys(fds).map(Number)) + 1 : undefined;
}

/** The descriptors from 3 up that the command is given. */
export function extraDescriptors(options: Options): string[] {
  return [...Object.keys(options.fds ?? {}), ...options.ipc ? [`${ipcDescriptor(options)}`] : []];
}
