// A child whose stdin gets each write at once. `Deno.Command` writes only from the event loop.
import { tryOrUndefined } from "../../base/try_or_undefined.ts";
import type { Child, KernelPipes, Sink, SpawnRequest } from "../adapter.ts";
import { fs } from "../builtins.ts";
import { childProcessAdapter } from "../node/compat.ts";
import { blockingSink } from "../streams.ts";
import { isDenoWorker } from "../system.ts";
import { permits } from "./permissions.ts";
import { hasChildProcess, spawn } from "./spawn.ts";

/** Deno closes the files of a terminated worker, so the pipe is opened again as one of those. */
function spawnOnReopenedPipe(request: SpawnRequest, pipes: KernelPipes): Child {
  const [readEnd, writeEnd] = pipes.open();
  let stdin: Sink | undefined;
  try {
    const reopened = fs().openSync(`/dev/fd/${writeEnd}`, "w");
    stdin = blockingSink(reopened, pipes, () => fs().closeSync(reopened));
    return {
      ...spawn({ ...request, stdio: [readEnd, ...request.stdio.slice(1)] }) as Child,
      stdin,
    };
  } catch (error) {
    stdin?.close();
    throw error;
  } finally {
    pipes.close(readEnd);
    pipes.close(writeEnd);
  }
}

/** `node:child_process` tries each write first, but its pipes outlast a worker. */
export function spawnWithSyncStdin(
  request: SpawnRequest,
  pipes?: KernelPipes,
): Child | Promise<never> {
  const child = pipes && permits("write") &&
    tryOrUndefined(() => spawnOnReopenedPipe(request, pipes));
  if (child) return child;
  return hasChildProcess() && !isDenoWorker() ? childProcessAdapter.spawn(request) : spawn(request);
}
