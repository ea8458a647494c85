// What stands at the descriptors of a line's commands, and how the script reads and writes there.
import { ignore, pace, sleep } from "../../base/async.ts";
import { encode } from "../../base/bytes.ts";
import { tryOrUndefined } from "../../base/try_or_undefined.ts";
import type { Adapter } from "../../runtime/adapter.ts";
import { fs } from "../../runtime/builtins.ts";
import { type Channel, channel } from "../../runtime/channel.ts";
import { readInto } from "../../runtime/files.ts";
import { loadedAdapter } from "../../runtime/host.ts";
import type { Descriptor } from "../stdio/descriptors.ts";
import { fdWriter, kernelWriter } from "../stdio/writers.ts";

export type End = "null" | Descriptor | Channel;
export type Ends = [End, End, End];

const RETRY_MS = 2;

export const isChannel = (end: End): end is Channel => typeof end === "object" && "chunks" in end;

export function isFile(end: End): boolean {
  if (end === "null" || isChannel(end)) return false;
  return loadedAdapter?.pipes?.canStall(end.fd) === false ||
    tryOrUndefined(() => fs().fstatSync(end.fd).isFile()) === true;
}

export async function write(end: End, bytes: Uint8Array): Promise<void> {
  if (end === "null" || bytes.length === 0) return;
  const pipes = loadedAdapter?.pipes;
  await (isChannel(end) ? end : pipes ? kernelWriter(pipes, end) : fdWriter(end)).write(bytes);
}

export async function complain(ends: Ends, message: string, status: number): Promise<number> {
  await write(ends[2], encode(`runwell: ${message}\n`)).catch(ignore);
  return status;
}

/** Each chunk is valid until the next. It ends early once `stopped` holds. */
export async function* chunksOf(end: End, stopped: () => boolean): AsyncIterable<Uint8Array> {
  if (end === "null") return;
  if (isChannel(end)) return yield* end.chunks();
  const pipes = loadedAdapter?.pipes;
  // A read on a thread cannot be cancelled, and would keep the script alive after a stop.
  if (!pipes && end.fd === 0 && !isFile(end)) {
    throw new Error("reading the script's own stdin needs a program, or a shell");
  }
  const buffer = new Uint8Array(2 ** 16);
  while (!stopped()) {
    const count = pipes ? pipes.readNow(end.fd, buffer) : await readInto(end.fd, buffer);
    if (count === 0) return;
    if (count === undefined) await sleep(RETRY_MS);
    else yield buffer.subarray(0, count);
    await pace();
  }
}

/** The two ends of a pipe, each with what closes it. */
type Joint = Record<"read" | "write", [End, () => void]>;

function openJoint({ pipes, openFifo }: Adapter): Joint {
  const ends = pipes ? pipes.open() : openFifo?.();
  if (!ends) {
    const both = channel();
    return { read: [both, both.close], write: [both, both.end] };
  }
  const [read, write] = ends.map((fd): Joint["read"] => [
    { fd },
    () => pipes ? pipes.close(fd) : fs().closeSync(fd),
  ]);
  return { read, write };
}

export function openJoints(adapter: Adapter, count: number): Joint[] {
  const joints: Joint[] = [];
  try {
    while (joints.length < count) joints.push(openJoint(adapter));
    return joints;
  } catch (error) {
    for (const [, close] of joints.flatMap(({ read, write }) => [read, write])) close();
    throw error;
  }
}
