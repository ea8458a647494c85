// The script's own standard streams.
import { encode } from "../base/bytes.ts";
import { sleepSync } from "../base/timers.ts";
import { system } from "./system.ts";

const broken = new Map<number, unknown>();

/**
 * Writes at once, so that an exit straight afterwards loses nothing. After an error, such as the
 * EPIPE of `script | head -1`, the descriptor is silent, and `writeFault` has the error.
 */
export function writeNow(fd: number, data: string | Uint8Array): void {
  let rest = encode(data);
  while (rest.length > 0 && !broken.has(fd)) {
    try {
      rest = rest.subarray(system.write(fd, rest));
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === "EAGAIN") sleepSync(1);
      else broken.set(fd, error);
    }
  }
}

export function noteWriteFault(fd: number, error: unknown): void {
  broken.set(fd, error);
}

export function writeFault(fd: number): unknown {
  return broken.get(fd);
}

const terminals: boolean[] = [];

export function isTerminal(fd: number): boolean {
  return terminals[fd] ??= system.isTerminal(fd);
}

/** The runtime's stream object for descriptor 1 or 2. */
export function standardStream(fd: number): NodeJS.WriteStream {
  return fd === 1 ? process.stdout : process.stderr;
}

/** The descriptor behind `process.stdout` or `process.stderr`, without creating either. */
export function standardFd(value: object): 1 | 2 | undefined {
  const fd: unknown = Reflect.get(value, "fd");
  return (fd === 1 || fd === 2) && value === standardStream(fd) ? fd : undefined;
}

export function keyboard(): NodeJS.ReadStream {
  return process.stdin;
}

/** The size of the terminal at a descriptor, if it is one and has a size. */
export function screenSize(fd: number): { cols: number; rows: number } | undefined {
  if (!isTerminal(fd)) return undefined;
  const { columns, rows } = standardStream(fd);
  return columns > 0 && rows > 0 ? { cols: columns, rows } : undefined;
}
