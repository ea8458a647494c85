// Keeps Wine's server up for the Windows rows.
//
// The server of Wine 10.0 can use a pipe after freeing it (`async_satisfied`, then `set_fd_signaled`),
// and now and then it crashes of that. Every Wine process then hangs. MALLOC_PERTURB_=165 in the
// environment makes the crash more likely.
import { createRunner, type Process } from "runwell";

const { start } = createRunner({ printer: "null", warnings: false });

/** Makes a row's `platform`. `serve` is the script of that name which `wine.sh` writes. */
export function wineServer(serve: string): () => Promise<AbortSignal> {
  const boot = (): Promise<Process> => start([serve], { ready: "ready", readyWithin: "3m" });
  let server: Promise<Process> | undefined;

  async function rebootIfEnded(booting: Promise<Process>): Promise<Process> {
    const latest = await booting;
    if (!latest.signal.aborted) return latest;
    // Wine's own services hang too.
    await latest.stop();
    return await boot();
  }

  return async () => {
    server = server ? rebootIfEnded(server) : boot();
    return (await server).signal;
  };
}
